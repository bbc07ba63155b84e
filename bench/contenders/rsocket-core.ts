import { Routes, connect, listen } from 'nest-rsocket/core';
import { HOST, UNLIMITED_CREDIT, type Contender } from '../contender.js';
import { countOneWay, messages, tally, type Tally } from '../messages.js';

/** This package's core over TCP: routed, with default options, and without Nest. */
export const rsocketCore: Contender = {
  async serve() {
    const routes = new Routes()
      .add('echo', { requestResponse: ({ data }) => data })
      .add('note', { fireAndForget: ({ data }) => countOneWay(data) })
      .add('tally', { requestResponse: () => tally })
      .add('generator', { requestStream: ({ data }) => messages(data as number) })
      .add('channel', {
        async *requestChannel(request) {
          for await (const item of request.items()) yield item;
        },
      });
    const server = await listen(`tcp://${HOST}:0`, () => routes);
    return { address: server.addresses[0] };
  },

  async connect(url) {
    const client = await connect(url);
    const echo = (data: unknown): Promise<unknown> => client.send('echo', data);
    return {
      request: echo,
      batch: echo,
      bytes: echo,
      emit: (note) => void client.emit('note', note),
      tally: () => client.send<Tally>('tally'),
      async stream(count, onItem, { unlimited }) {
        const options = unlimited ? { prefetch: UNLIMITED_CREDIT } : undefined;
        for await (const item of client.stream('generator', count, options)) onItem(item);
      },
      async channel(count, onItem) {
        for await (const item of client.channel('channel', messages(count))) onItem(item);
      },
    };
  },
};
