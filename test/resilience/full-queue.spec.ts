import { connect, listen } from 'nest-rsocket/core';
import { collect, deferred, range } from '../support/events.js';

it('ends a channel whose last frame lies behind the requests that wait for its slot', async () => {
  const [opened, queued, drained] = [deferred(), deferred(), deferred()];
  const events = [];
  const responder = {
    async *requestChannel(request) {
      opened.resolve();
      yield* request.items();
    },
    fireAndForget(request) {
      if (events.push(request.data) === 8) drained.resolve();
    },
  };
  const limits = { maxStreams: 1, maxBufferedBytes: 1500, waitTimeout: 50 };
  const server = await listen('tcp://127.0.0.1:0', () => responder, { limits });
  const client = await connect(server.addresses[0]);
  try {
    async function* upload() {
      yield 'first';
      await queued.promise;
      yield 'last';
    }
    const echoed = collect(client.channel('echo', upload()));
    await opened.promise;
    await Promise.all(range(8).map((index) => client.emit('event', index)));
    queued.resolve();
    expect(await echoed).toEqual(['first', 'last']);
    await drained.promise;
    expect(events).toEqual(range(8));
  } finally {
    await client.close();
    await server.close();
  }
});
