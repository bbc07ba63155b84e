import { MiB, QUICK, clientOf, mentioning, open, serve, serveBehindProxy, times } from './harness.js';
import { UnauthorizedException } from '@nestjs/common';
import { ErrorCode } from 'nest-rsocket';
import { firstValueFrom } from 'rxjs';
import { backoff, resolveReconnect } from '../../libs/rsocket-core/src/client/backoff.js';
import { ada, startSecured, users } from '../security/harness.js';
import { failure, range, until } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';

const lost = { code: ErrorCode.CONNECTION_ERROR, status: 503 };

describe.each(['tcp', 'ws'])('on %s', (scheme) => {
  const options = { url: `${scheme}://127.0.0.1:0` };

  it('fails calls in flight, replays none, and serves again after each of 20 losses', async () => {
    const { url, proxy, probe } = await serveBehindProxy(options);
    const client = clientOf(url);
    for (let round = 0; round < 20; round++) {
      const held = errorOf(client.send('hold'));
      await probe.started.next();
      proxy.cut();
      expect(await held).toMatchObject(lost);
      expect(await client.ask()).toBe('a');
    }
    expect([probe.setups, probe.started.unread.length]).toEqual([21, 0]);
    await client.close();
    expect(await errorOf(client.send('ask'))).toMatchObject({ message: mentioning('connect()') });
    await client.connect();
    expect(await client.ask()).toBe('a');
  });

  it('drops a silent link though its send queue is full, and reconnects', async () => {
    const { url, proxy } = await serveBehindProxy(options);
    const client = clientOf(url, { keepAlive: { interval: 50, lifetime: 400 } });
    await client.connect();
    proxy.stall();
    const errors = await times(3, () => errorOf(client.send('size', new Uint8Array(5 * MiB))));
    for (const error of errors) {
      expect(error).toMatchObject({ ...lost, message: mentioning('keepAlive.lifetime') });
    }
    proxy.restore();
    expect(await client.ask()).toBe('a');
  });

  it('stays up through an upload that takes three lifetimes', async () => {
    const { url, proxy, probe } = await serveBehindProxy(options);
    const client = clientOf(url, { keepAlive: { interval: 50, lifetime: 400 } });
    await client.connect();
    proxy.throttle(MiB / 2);
    expect(await answer(client.send('size', new Uint8Array(650_000)))).toBe(650_000);
    expect(probe.setups).toBe(1);
  });

  it('names the address and the cause when nobody listens', async () => {
    const { url, app } = await serve(options);
    await app.close();
    const client = clientOf(url);
    const refused = { ...lost, message: expect.stringMatching(`${url}.*ECONNREFUSED`) };
    expect(await errorOf(client.send('ask'))).toMatchObject(refused);
    expect(await errorOf(client.emit('note'))).toMatchObject(refused);
  });
});

it('gives each of 100 streams an error when the link is lost', async () => {
  const { url, proxy } = await serveBehindProxy();
  const client = clientOf(url);
  const streams = await times(100, () => open(client.stream('watch')));
  proxy.cut();
  for (const { ended } of streams) expect(await ended).toMatchObject(lost);
});

it('shows a restart in its status, and ends with the reason when the retries run out', async () => {
  const first = await serveBehindProxy();
  const { proxy } = first;
  const client = clientOf(proxy.url, { reconnect: { ...QUICK, maxAttempts: 3 } });
  await client.connect();
  proxy.targetPort = Number(new URL((await serve({}, 'b')).url).port);
  await first.app.close();
  expect(await client.statuses.take(3)).toEqual(['connected', 'reconnecting', 'connected']);
  expect(await client.ask()).toBe('b');
  const before = proxy.accepted;
  proxy.down();
  expect(await client.statuses.take(2)).toEqual(['reconnecting', 'disconnected']);
  expect(proxy.accepted - before).toBe(3);
  expect(client.statusReason).toMatchObject({ ...lost, message: mentioning(proxy.url) });
  expect(await firstValueFrom(client.status)).toBe('disconnected');
});

it('holds calls while it reconnects, within a bound and a timeout', async () => {
  const { url, proxy } = await serveBehindProxy();
  const client = clientOf(url, { limits: { maxWaitingCalls: 2, waitTimeout: 400 } });
  await client.connect();
  proxy.down();
  await client.errors.next();
  const [first, , third] = await times(3, () => errorOf(client.send('ask')));
  expect(first).toMatchObject({ ...lost, message: mentioning('limits.waitTimeout (400)') });
  expect(third).toMatchObject({ ...lost, message: mentioning('limits.maxWaitingCalls (2)') });
  expect(await errorOf(client.send('ask', null, { timeout: 5 }))).toMatchObject({ status: 504 });
  const waiting = times(2, client.ask);
  proxy.restore();
  expect(await waiting).toEqual(['a', 'a']);
});

it('with reconnect off, connects again only for the next call', async () => {
  const { url, proxy } = await serveBehindProxy();
  const client = clientOf(url, { reconnect: false });
  await client.connect();
  proxy.cut();
  expect(await client.statuses.take(2)).toEqual(['connected', 'disconnected']);
  expect(await client.ask()).toBe('a');
});

it('waits for a first server with reconnect.initial', async () => {
  const { url, proxy } = await serveBehindProxy();
  proxy.down();
  const client = clientOf(url, { reconnect: { ...QUICK, initial: true } });
  const asked = client.ask();
  await client.errors.take(3);
  proxy.restore();
  expect(await asked).toBe('a');
});

it('starts its back-off over after a connection on which it only answered', async () => {
  const { url, proxy, connections } = await serveBehindProxy();
  const reconnect = { minDelay: 5, maxDelay: 600_000 };
  const client = clientOf(url, { reconnect, responder: { requestResponse: () => 'pong' } });
  await client.connect();
  // Doubled each time, the last delay alone would be minutes.
  for (let round = 0; round < 18; round++) {
    expect(await [...connections].at(-1).client.send('ping')).toBe('pong');
    proxy.cut();
    while ((await client.statuses.next()) !== 'reconnecting');
    await client.connect();
  }
});

it('stays closed when close() has the last word', async () => {
  const client = clientOf((await serve()).url);
  await client.connect();
  const [, error] = await Promise.all([client.close(), failure(client.connect()), client.close()]);
  expect(error.code).toBe(ErrorCode.CONNECTION_CLOSE);
  expect(await firstValueFrom(client.status)).toBe('disconnected');
});

it('doubles its delay up to the cap, with jitter', () => {
  for (const [retry, most] of [
    [0, 100],
    [3, 800],
    [2000, 5000],
  ]) {
    const delays = range(50).map(() => backoff(retry, resolveReconnect({})));
    expect(Math.min(...delays)).toBeGreaterThanOrEqual(most / 2);
    expect(Math.max(...delays)).toBeLessThanOrEqual(most);
    expect(new Set(delays).size).toBeGreaterThan(25);
  }
});

describe('credentials', () => {
  const refused = { code: ErrorCode.REJECTED_SETUP, status: 401 };

  it('that are wrong fail connect() and the waiting calls, every time', async () => {
    const { server } = await startSecured({ simple: { users } });
    for (let i = 0; i < 3; i++) {
      const client = clientOf(server.addresses, { auth: { ...ada, password: 'wrong' } });
      const errors = await Promise.all([failure(client.connect()), errorOf(client.send('who'))]);
      expect(errors).toMatchObject([refused, refused]);
    }
  });

  it('that are fixed and refused cause one attempt, however many calls follow', async () => {
    const { url, probe } = await serve();
    probe.onSetup = () => Promise.reject(new UnauthorizedException('No entry'));
    const client = clientOf(url, { auth: ada, reconnect: { ...QUICK, initial: true } });
    for (let i = 0; i < 20; i++) {
      expect(await errorOf(client.send('ask'))).toMatchObject({ ...refused, message: 'No entry' });
    }
    expect([probe.setups, client.statuses.unread]).toEqual([1, ['disconnected']]);
  });

  it('from a function are fresh for each attempt, and given up after three refusals', async () => {
    const { url, proxy, probe } = await serveBehindProxy();
    const seen: string[] = [];
    let issued = 0;
    probe.onSetup = ({ metadata }) => {
      seen.push(Buffer.from(metadata.get('message/x.rsocket.authentication.v0')).subarray(1).toString());
      if (seen.length > 1) throw new UnauthorizedException();
    };
    const client = clientOf(url, { auth: async () => ({ token: `t${issued++}` }) });
    await client.connect();
    proxy.cut();
    await until(() => client.statuses.unread.includes('disconnected'));
    expect(seen).toEqual(['t0', 't1', 't2', 't3']);
    expect(client.statusReason).toMatchObject(refused);
  });
});
