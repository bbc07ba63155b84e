import { KiB, MiB, clientOf, mentioning, open, serve, times } from './harness.js';
import { ErrorCode } from 'nest-rsocket';
import { once } from 'node:events';
import { Subject } from 'rxjs';
import { WebSocket } from 'ws';
import { failure, range, until } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';
import { RawServer, entry, frame, join, route, uint } from '../support/raw-peer.js';
import { startSecured, users } from '../security/harness.js';

const over = (limit: string, status: number) => ({ status, message: mentioning(`limits.${limit}`) });
const never = () => new Promise(() => {});
const note = (id: number, size = 0) => frame.fireAndForget(id, { route: 'note', data: 'x'.repeat(size) });

describe.each(['server', 'client'])('as the responder, a %s', (end) => {
  /** Gives what calls that end, which answers with `handler`. */
  async function callerOf(limits: object, handler: () => unknown) {
    const { url, probe, connections } = await serve(end === 'server' ? { limits } : {});
    probe.onAsk = handler;
    const responder = { requestResponse: handler, requestStream: handler };
    const client = clientOf(url, end === 'client' ? { limits, responder } : {});
    await client.connect();
    return end === 'server' ? client.unwrap() : [...connections][0].client;
  }

  it('fails a request past maxPayloadBytes, and serves the next', async () => {
    const caller = await callerOf({ maxPayloadBytes: KiB }, () => 'ok');
    expect(await failure(caller.send('ask', new Uint8Array(2 * KiB)))).toMatchObject({
      message: mentioning('limits.maxPayloadBytes (1024)'),
    });
    expect(await caller.send('ask')).toBe('ok');
  });

  it('rejects a request past maxStreams', async () => {
    const caller = await callerOf({ maxStreams: 2 }, never);
    const error = await failure(Promise.race(range(3).map(() => caller.send('ask'))));
    expect(error).toMatchObject({ code: ErrorCode.REJECTED, message: mentioning('limits.maxStreams (2)') });
  });

  it('fails a request past maxBufferedBytes once others have held theirs for waitTimeout', async () => {
    const caller = await callerOf({ maxBufferedBytes: 256 * KiB, waitTimeout: 100 }, never);
    const error = await failure(
      Promise.race(range(4).map(() => caller.send('ask', new Uint8Array(100 * KiB)))),
    );
    expect(error.message).toContain('limits.maxBufferedBytes (262144)');
  });

  it('fails an Observable that outruns its reader past maxBufferedBytes', async () => {
    const source = new Subject();
    const caller = await callerOf({ maxBufferedBytes: 256 * KiB }, () => source);
    const reading = failure(
      (async () => {
        for await (const item of caller.stream('ask')) void item;
      })(),
    );
    await until(() => source.observed);
    for (let i = 0; i < 100; i++) source.next(new Uint8Array(10 * KiB));
    expect((await reading).message).toContain('limits.maxBufferedBytes');
  });
});

it('gives up on a server that does not accept within setupTimeout', async () => {
  const server = closeAfterTest(await RawServer.listen());
  const error = await failure(clientOf(server.url, { limits: { setupTimeout: 50 } }).connect());
  expect(error.message).toContain('limits.setupTimeout (50)');
});

it('refuses a SETUP past maxSetupBytes, and a client past maxConnections until one leaves', async () => {
  const { url } = await serve({ limits: { maxSetupBytes: KiB } });
  const large = await failure(clientOf(url, { setup: { data: 'x'.repeat(2 * KiB) } }).connect());
  expect(large.message).toContain('limits.maxSetupBytes (1024)');
  const full = await serve({ limits: { maxConnections: 1 } });
  const first = clientOf(full.url);
  await first.connect();
  const second = clientOf(full.url, { reconnect: { initial: true, minDelay: 20 } });
  const asked = second.ask();
  expect((await second.errors.next()).message).toContain('limits.maxConnections (1)');
  await first.close();
  expect(await asked).toBe('a');
});

describe.each(['tcp', 'ws'])('while a setup check is pending on %s', (scheme) => {
  async function pending(limits: object) {
    const served = await serve({ url: `${scheme}://127.0.0.1:0`, limits });
    served.probe.onSetup = () => served.probe.gate.promise;
    return served;
  }

  it('setupTimeout runs', async () => {
    const { url } = await pending({ setupTimeout: 150 });
    expect(await failure(clientOf(url).connect())).toMatchObject(over('setupTimeout (150)', 504));
  });

  it('reading stops at maxSetupBytes, no handler runs, and nothing is lost', async () => {
    const { bare, probe, url } = await pending({ maxSetupBytes: 4 * KiB });
    const peer = (await bare()).send(frame.setup(), ...range(200).map((i) => note(2 * i + 1, 100 * KiB)));
    await until(() => probe.setups === 1);
    probe.onSetup = () => {};
    const other = clientOf(url);
    for (let trip = 0; trip < 200; trip++) await other.ask();
    const socket: any = peer.socket;
    expect(socket.bufferedAmount ?? socket.writableLength).toBeGreaterThan(4 * MiB);
    expect(probe.started.unread).toEqual([]);
    probe.gate.resolve();
    await until(() => probe.notes.length === 200);
  });

  it('maxStreams and maxPayloadBytes apply to what was held', async () => {
    const { bare, probe } = await pending({ maxStreams: 1, maxPayloadBytes: KiB });
    const large = frame.requestResponse(1, { route: 'size', data: 'x'.repeat(KiB + 10) });
    const peer = (await bare()).send(
      frame.setup(),
      large,
      ...[3, 5].map((id) => frame.requestStream(id, 1, { route: 'watch' })),
    );
    await until(() => probe.setups === 1);
    probe.gate.resolve();
    expect((await peer.next('ERROR')).text).toContain('limits.maxPayloadBytes');
    expect((await peer.next('ERROR')).text).toContain('limits.maxStreams');
  });

  it('the setup counts against maxConnections, even after its client has fired and left', async () => {
    const { bare, probe } = await pending({ maxConnections: 2 });
    await (await bare()).send(frame.setup(), note(1)).end();
    await (await bare()).send(frame.setup(), note(1)).end();
    const third = (await bare()).send(frame.setup());
    expect((await third.next('ERROR')).text).toContain('limits.maxConnections (2)');
    probe.gate.resolve();
    await until(() => probe.notes.length === 2);
  });

  it('what is held counts against maxTotalBufferedBytes', async () => {
    const { bare } = await pending({ maxSetupBytes: MiB, maxTotalBufferedBytes: MiB });
    const peers = await times(3, async () => (await bare()).send(frame.setup(), note(1, 500 * KiB)));
    const error = await Promise.any(peers.map((peer) => peer.next('ERROR')));
    expect(error.text).toContain('limits.maxTotalBufferedBytes');
  });
});

it('counts a connection for as long as its one-way handler runs', async () => {
  const { bare, probe, url, connections } = await serve({ limits: { maxConnections: 1 } });
  await (await bare()).send(frame.setup(), note(1)).end();
  await probe.started.next();
  await until(() => connections.size === 0);
  expect((await failure(clientOf(url).connect())).message).toContain('limits.maxConnections');
  probe.gate.resolve();
  await until(() => probe.notes.length === 1);
  expect(await clientOf(url, { reconnect: { initial: true } }).ask()).toBe('a');
});

describe('a bad peer disturbs nobody:', () => {
  it('failed handshakes free their connections and their bytes', async () => {
    const { bare, url, server } = await serve({ limits: { maxConnections: 5 } });
    for (let i = 0; i < 30; i++) {
      const setups = [frame.setup().subarray(0, 12), frame.setup({ metadata: uint(2, 0xfeff) })];
      const peer = (await bare()).send(setups[i % 2], note(1, KiB));
      expect(await peer.rest()).toMatchObject([{ code: ErrorCode.INVALID_SETUP }]);
    }
    const { links, handshakes } = server.unwrap<any>();
    await until(() => links.size + handshakes.size === 0);
    expect(await clientOf(url).ask()).toBe('a');
  });

  it('a length in credentials is checked against the bytes present', async () => {
    const { server } = await startSecured({ simple: { users } });
    const metadata = entry(0x7c, join(uint(1, 0x80), uint(2, 0xffff), 'ada'));
    const error = await failure(clientOf(server.addresses, { setup: { metadata } }).connect());
    expect(error).toMatchObject({ remote: true, code: ErrorCode.REJECTED_SETUP });
  });

  it('100,000 tiny frames in one write are read', async () => {
    const { bare } = await serve();
    const peer = (await bare()).send(frame.setup());
    peer.write(Buffer.alloc(9 * 100_000, join(uint(3, 6), frame.cancel(7))));
    peer.send(frame.requestResponse(1, { route: 'ask' }));
    expect((await peer.next('PAYLOAD')).text).toBe('a');
  });

  it('a deeply nested route or payload fails only its request', async () => {
    const { bare, url } = await serve();
    const client = clientOf(url);
    const { subscription } = await open(client.stream('watch'));
    const peer = (await bare()).send(
      frame.setup(),
      frame.requestResponse(1, { metadata: route('{"a":'.repeat(51)) }),
      frame.requestResponse(3, { route: 'size', data: '['.repeat(200_000) }),
    );
    expect((await peer.take(2)).map(({ type }) => type)).toEqual(['ERROR', 'ERROR']);
    expect(await errorOf(client.send('x'.repeat(300)))).toMatchObject({ status: 400 });
    expect([await answer(client.send('ask')), subscription.closed]).toEqual(['a', false]);
  });
});

describe('a WebSocket upgrade', () => {
  const url = 'ws://127.0.0.1:0';
  const app = 'https://app.example.com';

  it.each([
    [undefined, 'own'],
    [[app], app],
    ['*', 'null'],
  ])('with allowedOrigins %j lets in the origin %s', async (allowedOrigins: any, origin) => {
    const served = await serve({ url, allowedOrigins });
    const headers = { origin: origin === 'own' ? served.url.replace('ws', 'http') : origin };
    expect(await clientOf(served.url, { headers }).ask()).toBe('a');
  });

  it.each([
    [undefined, app],
    [[app], 'https://app.example.co'],
    [[app], 'null'],
  ])('with allowedOrigins %j refuses the origin %s', async (allowedOrigins, origin) => {
    const served = await serve({ url, allowedOrigins });
    const [, response] = await once(new WebSocket(served.url, { origin }), 'unexpected-response');
    expect([response.statusCode, (await response.toArray()).join('')]).toEqual([
      403,
      mentioning('allowedOrigins'),
    ]);
  });

  it.each(['allowedOrigins', 'trustProxy'])('needs %s to be a list', async (option) => {
    expect((await failure(serve({ url, [option]: app }))).message).toContain(`${option} takes an array`);
  });

  it.each([
    [undefined, '127.0.0.1'],
    [['192.0.2.1'], '127.0.0.1'],
    [['127.0.0.0/8'], '203.0.113.7'],
  ])('with trustProxy %j comes from %s', async (trustProxy, address) => {
    const served = await serve({ url, trustProxy });
    await clientOf(served.url, { headers: { 'x-forwarded-for': '198.51.100.1, 203.0.113.7' } }).connect();
    expect([...served.connections][0].address).toBe(address);
  });
});
