import { Mailbox, deferred, range } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { TcpProxy } from '../support/proxy.js';
import { RawPeer, entry } from '../support/raw-peer.js';
import { clientOf, named, serve } from './fleet.js';

async function* endless() {
  for (let n = 0; ; n++) yield n;
}

describe.each(['tcp', 'ws'])('behind one %s address', (scheme) => {
  it('restarts lose no call and repeat none', async () => {
    const [answered, heard] = [[] as number[], new Mailbox<number>()];
    const responder = {
      requestResponse: ({ data }) => (answered.push(data), data),
      fireAndForget: ({ data }) => heard.put(data),
    };
    const start = () => serve(responder, { gracePeriod: 5000 }, `${scheme}://127.0.0.1:0`);
    let server = await start();
    const proxy = closeAfterTest(await TcpProxy.start(server.url));
    const client = clientOf(proxy.url);
    const closed: Promise<void>[] = [];
    for (const round of range(12)) {
      const next = round % 3 === 2 ? await start() : undefined;
      const ids = range(20).map((n) => round * 20 + n);
      const calls = ids.map((id) => Promise.all([client.send('echo', id), client.emit('note', id)]));
      if (next) {
        // These calls are on their way, and cross the goodbye.
        proxy.targetPort = next.port;
        closed.push(server.close());
        server = next;
      }
      expect((await Promise.all(calls)).map(([id]) => id)).toEqual(ids);
    }
    await Promise.all(closed);
    const sorted = (ids) => ids.toSorted((a, b) => a - b);
    expect([sorted(answered), sorted(await heard.take(240))]).toEqual([range(240), range(240)]);
  });

  it('new calls go to the next server while a stream holds the old one', async () => {
    const url = `${scheme}://127.0.0.1:0`;
    const old = await serve({ ...named('old'), requestStream: endless }, { gracePeriod: 20_000 }, url);
    const proxy = closeAfterTest(await TcpProxy.start(old.url));
    const client = clientOf(proxy.url, { reconnect: { minDelay: 60_000 } });
    const items = client.stream('count')[Symbol.asyncIterator]();
    await items.next();
    proxy.targetPort = (await serve(named('new'), {}, url)).port;
    const closed = old.close();
    expect([await client.send('who'), (await items.next()).value]).toEqual(['new', 1]);
    await items.return!();
    await closed;
  });
});

describe('maxConnectionAge', () => {
  it.each([true, false])(
    'moves new calls quietly, and leaves a stream where it is (reconnect: %s)',
    async (reconnect) => {
      const first = await serve({ ...named('first'), requestStream: endless }, { maxConnectionAge: 50 });
      const moved = deferred<unknown>();
      const second = await serve(named('second'), { onConnection: moved.resolve });
      const proxy = closeAfterTest(await TcpProxy.start(first.url));
      const client = clientOf(proxy.url, { reconnect });
      const events: unknown[] = [];
      client.onStatus((status) => events.push(status));
      client.onError((error) => events.push(error));
      const items = client.stream('count')[Symbol.asyncIterator]();
      await client.connect();
      proxy.targetPort = second.port;
      await moved.promise;
      expect(await client.send('who')).toBe('second');
      for (const n of range(1000)) expect((await items.next()).value).toBe(n);
      expect(events).toEqual(['connecting', 'connected']);
      const gone = new Promise((resolve) => [...first.connections][0].onClose(resolve));
      await items.return!();
      await gone;
    },
  );

  it('leaves alone a peer that would take it for a loss', async () => {
    const arrivals = new Mailbox();
    const server = await serve(named('one'), { maxConnectionAge: 20, onConnection: arrivals.put });
    const peers = [
      await RawPeer.setUp(server.url),
      await RawPeer.setUp(server.url, { metadata: entry('message/x.nest-rsocket.v0', Buffer.of(1)) }),
    ];
    // The moves of our own client show that the age has passed.
    const client = clientOf(server.url);
    while (arrivals.unread.length < 5) await client.send('who');
    for (const peer of peers) expect(await peer.sync()).toEqual([]);
  });

  it('fails no ping', async () => {
    const arrivals = new Mailbox();
    const server = await serve(named('one'), { maxConnectionAge: 20, onConnection: arrivals.put });
    const client = clientOf(server.url);
    while (arrivals.unread.length < 6) {
      await client.send('who');
      for (let ping = 0; ping < 20; ping++) expect(await client.ping()).toBeGreaterThan(0);
    }
  });

  it('is checked', async () => {
    await expect(serve({}, { maxConnectionAge: '1h' })).rejects.toThrow(
      'maxConnectionAge must be a whole number',
    );
  });
});
