import type { Contender } from '../contender.js';
import { countOneWay, messages, tally, type Tally } from '../messages.js';
import { connectWire, serveWire, type JsonWire } from './json-wire.js';

/** The cost of JSON and the kernel, with no framework. */
export const floor: Contender = {
  serve: async () => ({
    address: await serveWire(({ id, route, data }, wire) => {
      if (route === 'echo') wire.send({ id, data, end: true });
      else if (route === 'note') countOneWay(data);
      else if (route === 'tally') wire.send({ id, data: tally, end: true });
      else void sendStream(wire, id, data as number);
    }),
  }),

  async connect(port) {
    const call = await connectWire(port);
    const ask = (route: string, request?: unknown): Promise<unknown> =>
      new Promise((resolve) => call(route, request, ({ data }) => resolve(data)));
    return {
      request: (message) => ask('echo', message),
      batch: (batch) => ask('echo', batch),
      emit: (note) => call('note', note),
      tally: () => ask('tally') as Promise<Tally>,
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
