import { Routes, connect, listen } from 'nest-rsocket/core';
import { HOST, type Contender } from '../contender.js';
import { messages } from '../messages.js';

/** This package's core over TCP: routed, with default options, and without Nest. */
export const rsocketCore: Contender = {
  async serve() {
    const routes = new Routes()
      .add('echo', { requestResponse: ({ data }) => data })
      .add('generator', { requestStream: ({ data }) => messages(data as number) });
    const server = await listen(`tcp://${HOST}:0`, () => routes);
    return server.addresses[0];
  },

  async connect(url) {
    const client = await connect(url);
    return {
      request: (message) => client.send('echo', message),
      async stream(count, onItem) {
        for await (const item of client.stream('generator', count)) onItem(item);
      },
    };
  },
};
