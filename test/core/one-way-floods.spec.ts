import { Mailbox, deferred, failure, nextTurn, range } from '../support/events.js';
import { frame } from '../support/raw-peer.js';
import { KiB, againstRawServer, checkForLeaks, serve } from './harness.js';

checkForLeaks();

it.each(['tcp', 'ws'] as const)('a client reads a flood over %s only as its handlers end', async (scheme) => {
  const running = new Mailbox<{ finish(): void; connection: any }>();
  const { peer } = await againstRawServer(scheme, {
    limits: { maxStreams: 1, maxBufferedBytes: 128 * KiB },
    responder: {
      fireAndForget({ connection }) {
        const { promise, resolve } = deferred();
        running.put({ finish: resolve, connection });
        return promise;
      },
    },
  });
  const data = Buffer.alloc(32 * KiB);
  peer.send(...range(200).map((index) => frame.fireAndForget(2 * index + 2, { data })));

  let mostUnread = 0;
  for (let left = 200; left > 0; left--) {
    const { finish, connection } = await running.next();
    // A socket that was not paused would be read in these turns.
    for (let turn = 0; turn < 3; turn++) await nextTurn();
    mostUnread = Math.max(mostUnread, connection.engine.outbox.link.bufferedBytes);
    finish();
  }
  expect(mostUnread).toBeGreaterThan(0);
  expect(mostUnread).toBeLessThan(256 * KiB);
});

it('handlers that wait for the same peer go on once their calls time out, where memory has stopped the reading', async () => {
  const outcomes = new Mailbox<any>();
  const served = await serve(
    'tcp',
    {
      fireAndForget: ({ connection }) =>
        failure(connection.client.send(null, 1, { timeout: 20 })).then(outcomes.put),
    },
    { limits: { maxStreams: 1, maxBufferedBytes: 100 } },
  );
  const peer = await served.raw();
  peer.send(...[1, 3, 5].map((id) => frame.fireAndForget(id)), frame.payload(2, { data: '1' }));
  expect((await outcomes.take(2)).map(({ status }) => status)).toEqual([504, 504]);
});
