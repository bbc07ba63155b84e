import type { Contender } from '../contender.js';
import { messages } from '../messages.js';
import { connectWire, serveWire, type JsonWire } from './json-wire.js';

/** The cost of JSON and the kernel, with no framework. */
export const floor: Contender = {
  serve: () =>
    serveWire(({ id, route, data }, wire) => {
      if (route === 'echo') wire.send({ id, data, end: true });
      else void sendStream(wire, id, data as number);
    }),

  async connect(port) {
    const call = await connectWire(port);
    return {
      request: (message) => new Promise((resolve) => call('echo', message, ({ data }) => resolve(data))),
      stream: (count, onItem) =>
        new Promise((resolve) =>
          call('generator', count, ({ data, end }) => (end ? resolve() : onItem(data))),
        ),
    };
  },
};

async function sendStream(wire: JsonWire, id: number, count: number): Promise<void> {
  for await (const data of messages(count)) wire.send({ id, data });
  wire.send({ id, end: true });
}
