import { Controller } from '@nestjs/common';
import { Ctx, MessagePattern } from '@nestjs/microservices';
import { contract, request, typed, unchecked } from 'nest-rsocket/contract';
import { RSocketError } from 'nest-rsocket/core';
import { Mailbox, collect, deferred, failure, range } from '../support/events.js';
import { answer } from '../support/nest-calls.js';
import { closeAfterTest, startApp } from '../support/nest.js';
import { TcpProxy } from '../support/proxy.js';
import { RawPeer, entry, frame, join, route } from '../support/raw-peer.js';
import { clientOf, named, serve } from './fleet.js';

const TIME_LEFT = 'message/x.nest-rsocket.timeout.v0';
const idempotent = { idempotent: true };

function failing(status = 503, times = Infinity) {
  const seen: unknown[] = [];
  const requestResponse = ({ data }) => {
    if (seen.push(data) <= times) throw new RSocketError('Not now', { status });
    return 'done';
  };
  return { seen, requestResponse };
}

describe('timeouts', () => {
  it("the client's applies to each request-response, unless the call has its own", async () => {
    const { url } = await serve({
      requestResponse: () => deferred().promise,
      requestStream: ({ deadline }) => [String(deadline)].values(),
    });
    const client = clientOf(url, { timeout: 30 });
    expect(await failure(client.send('slow'))).toMatchObject({
      status: 504,
      message: expect.stringContaining('30 ms'),
    });
    expect((await failure(client.send('slow', 1, { timeout: 40 }))).message).toContain('40 ms');
    expect(await collect(client.stream('any'))).toEqual(['undefined']);
    expect(() => clientOf(url, { timeout: '5s' })).toThrow('timeout must be a whole number');
  });

  it('a handler sees the deadline on its own clock', async () => {
    @Controller()
    class Deadlines {
      @MessagePattern('deadline')
      deadline(@Ctx() context) {
        return context.deadline ?? 'none';
      }
    }
    const { client } = await startApp({ controllers: [Deadlines] });
    const before = Date.now();
    const deadline = await answer(client.send('deadline', 1, { timeout: 60_000 }));
    expect(deadline).toBeGreaterThanOrEqual(before + 59_999);
    expect(deadline).toBeLessThanOrEqual(Date.now() + 60_001);
    expect(await answer(client.send('deadline'))).toBe('none');
  });

  it.each([
    ['0', 0x203],
    ['-1', 0x204],
    ['1e3', 0x204],
    ['9'.repeat(11), 0x204],
  ])('a request with %s ms left does not start', async (left, code) => {
    const responder = failing();
    const peer = await RawPeer.setUp((await serve(responder)).url);
    peer.send(frame.requestResponse(1, { metadata: join(route('any'), entry(TIME_LEFT, left)) }));
    expect([(await peer.next()).code, responder.seen]).toEqual([code, []]);
  });
});

describe('idempotent', () => {
  it('sends the same data again after a 503', async () => {
    const responder = failing(503, 2);
    const client = clientOf((await serve(responder)).url);
    await client.connect();
    const data = { n: 1 };
    const call = client.send('any', data, idempotent);
    data.n = 2;
    expect([await call, responder.seen]).toEqual(['done', [{ n: 1 }, { n: 1 }, { n: 1 }]]);
  });

  it.each([
    ['without the mark', 503, {}, 1],
    ['after another status', 500, idempotent, 1],
    ['more than three times', 503, idempotent, 4],
  ])('sends nothing again %s', async (_name, status, options, attempts) => {
    const responder = failing(status);
    expect(await failure(clientOf((await serve(responder)).url).send('any', 1, options))).toMatchObject({
      status,
    });
    expect(responder.seen).toHaveLength(attempts);
  });

  it('tells each attempt the same deadline', async () => {
    const deadlines: number[] = [];
    const { url } = await serve({
      requestResponse: ({ deadline }) => (deadlines.push(deadline), failing().requestResponse({ data: 1 })),
    });
    await failure(clientOf(url).send('any', 1, { ...idempotent, timeout: 60_000 }));
    // The back-off between the first and the last is 560 ms or more.
    expect(deadlines[3] - deadlines[0]).toBeLessThan(500);
  });

  it('goes to another server, by the mark of a contract too', async () => {
    const down = failing();
    const ready = new Mailbox();
    const urls = [(await serve(down)).url, (await serve(named('up'))).url];
    const client = clientOf(urls, { clientInterceptors: [{ connected: ready.put }] });
    await Promise.all([client.connect(), ready.take(2)]);
    const api = typed(
      client,
      contract({ who: request('who', { output: unchecked<string>(), idempotent: true }) }),
    );
    expect(await Promise.all(range(20).map(() => api.who()))).toEqual(range(20).map(() => 'up'));
    expect(down.seen).toHaveLength(10);
  });

  it('survives a lost link, which fails an unmarked call', async () => {
    const [arrived, released] = [new Mailbox(), deferred<string>()];
    const server = await serve({ requestResponse: ({ route }) => (arrived.put(route), released.promise) });
    const proxy = closeAfterTest(await TcpProxy.start(server.url));
    const client = clientOf(proxy.url);
    const [marked, plain] = [client.send('marked', 1, idempotent), failure(client.send('plain'))];
    await arrived.take(2);
    proxy.cut();
    expect(await arrived.next()).toBe('marked');
    released.resolve('done');
    expect([await marked, (await plain).message]).toEqual(['done', expect.stringContaining('lost')]);
  });

  it.each([500, 50])('500 failing calls, %d at a time, make fewer than 750 attempts', async (atOnce) => {
    const responder = failing();
    const client = clientOf((await serve(responder)).url);
    for (let made = 0; made < 500; made += atOnce) {
      await Promise.all(range(atOnce).map(() => failure(client.send('any', 1, idempotent))));
    }
    expect(responder.seen.length).toBeGreaterThan(500);
    expect(responder.seen.length).toBeLessThan(750);
  });
});

describe('ping', () => {
  it('connects, and gives the round trip', async () => {
    const { client } = await startApp();
    const start = performance.now();
    const roundTrips = await Promise.all([client.ping(), client.ping()]);
    expect(Math.min(...roundTrips)).toBeGreaterThan(0);
    expect(Math.max(...roundTrips)).toBeLessThan(performance.now() - start);
  });

  it('fails for a server that is silent, lost or absent, and for a closed client', async () => {
    const server = await serve({});
    const proxy = closeAfterTest(await TcpProxy.start(server.url));
    const client = clientOf(proxy.url);
    await client.connect();
    proxy.stall();
    const pending = failure(client.ping());
    expect(await failure(client.ping({ timeout: 20 }))).toMatchObject({ status: 504 });
    proxy.down();
    expect((await pending).message).toContain('lost');
    await client.close();
    expect((await failure(client.ping())).message).toContain('closed');
    await server.close();
    expect((await failure(clientOf(server.url).ping())).message).toContain('Cannot connect');
  });
});
