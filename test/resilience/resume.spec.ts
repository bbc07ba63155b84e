import { KiB, clientOf, mentioning, open, proxyTo, serve, serveBehindProxy } from './harness.js';
import { ErrorCode } from 'nest-rsocket';
import { TokenService } from 'nest-rsocket/security';
import { ada, bearer, inMs, outcome, secret, startSecured, users } from '../security/harness.js';
import { failure, range, until } from '../support/events.js';
import { answer } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';
import { RawServer, frame } from '../support/raw-peer.js';

const resume = true;

it.each([
  ['tcp', false],
  ['ws', false],
  ['tcp', true],
])(
  'delivers 10,000 fragmented items once and in order across 10 cuts (%s, lease: %s)',
  async (scheme, lease) => {
    const options = { resume: { bufferBytes: 16 * KiB }, fragmentSize: 64, lease };
    const { url, proxy, probe } = await serveBehindProxy({ url: `${scheme}://127.0.0.1:0`, ...options });
    const sent = range(10_000).map((i) => String(i).padEnd(i % 10 === 0 ? 150 : 0, '.'));
    const received: unknown[] = [];
    for await (const item of clientOf(url, options).channel('echo', sent)) {
      if (received.push(item) % 900 === 0 && received.length <= 9000) proxy.cut();
    }
    expect(received).toEqual(sent);
    expect(probe.setups).toBe(1);
    expect(proxy.accepted).toBeGreaterThan(5);
  },
);

it('delivers an answer that was made while the link was down, and calls made meanwhile', async () => {
  const { url, proxy, probe } = await serveBehindProxy({ resume });
  const client = clientOf(url, { resume });
  const held = answer(client.send('hold'));
  await probe.started.next();
  proxy.down();
  await client.errors.next();
  probe.gate.resolve();
  const asked = client.ask();
  await client.errors.next();
  proxy.restore();
  expect([await held, await asked, probe.setups, probe.started.unread]).toEqual(['a', 'a', 1, []]);
  expect(client.statuses.unread).toEqual(['connected', 'reconnecting', 'connected']);
});

it('fails the old streams and starts a new session when the server has restarted', async () => {
  const { url, proxy } = await serveBehindProxy({ resume });
  const client = clientOf(url, { resume });
  const { ended } = await open(client.stream('watch'));
  proxy.targetPort = Number(new URL((await serve({ resume }, 'b')).url).port);
  proxy.cut();
  expect(await ended).toMatchObject({ code: ErrorCode.REJECTED_RESUME, message: mentioning('restarted') });
  expect(await client.ask()).toBe('b');
  expect(client.errors.unread.map(({ code }) => code)).toEqual([
    ErrorCode.CONNECTION_ERROR,
    ErrorCode.REJECTED_RESUME,
  ]);
});

it.each(['REJECTED_RESUME', 'INVALID_SETUP'] as const)('takes a new random token after %s', async (code) => {
  const server = closeAfterTest(await RawServer.listen());
  const client = clientOf(server.url, { resume });
  const [first] = await Promise.all([server.accept(), client.connect()]);
  await first.destroy();
  const second = await server.connection();
  await second.next('RESUME');
  second.send(frame.error(0, ErrorCode[code], 'no'));
  const tokens = [first, await server.accept()].map(({ setup }) => setup.setup!.resumeToken);
  expect(tokens[1]).toHaveLength(32);
  expect(tokens[1]).not.toEqual(tokens[0]);
});

it('cancels handlers at once on a deliberate close', async () => {
  const { url, probe, connections } = await serve({ resume });
  const client = clientOf(url, { resume });
  await open(client.stream('watch'));
  const { signal } = await probe.started.next();
  await client.close();
  await until(() => signal.aborted);
  expect(connections.size).toBe(0);
});

it('keeps handlers after a loss only until the session expires, on both ends', async () => {
  const options = { resume: { sessionTimeout: 200 } };
  const { url, proxy, probe, connections } = await serveBehindProxy(options);
  const { ended } = await open(clientOf(url, options).stream('watch'));
  const { signal } = await probe.started.next();
  const [connection] = connections;
  proxy.down();
  expect((await ended).message).toContain('resume.sessionTimeout (200)');
  await until(() => signal.aborted);
  expect(connection.signal.reason.message).toContain('resume.sessionTimeout (200)');
  expect([connection.openStreams, connections.size]).toEqual([0, 0]);
});

it('refuses a short token, a token in use, and resume on one end only', async () => {
  const { bare } = await serve({ resume });
  const resumeToken = 'sixteen bytes ok';
  await (await bare()).send(frame.setup({ resumeToken })).sync();
  for (const [token, text] of [
    ['short', '16 or more'],
    [resumeToken, 'in use'],
  ]) {
    const peer = (await bare()).send(frame.setup({ resumeToken: token }));
    expect((await peer.next('ERROR')).text).toContain(text);
  }
  const error = await failure(clientOf((await serve()).url, { resume }).connect());
  expect(error.message).toContain('Set resume on both ends');
});

describe('a resumed session', () => {
  async function start(credentials: (tokens: TokenService) => any) {
    const security = { simple: { users }, jwt: { secret }, tokens: {} };
    const { app, server } = await startSecured(security, { server: { resume } });
    const tokens = app.get(TokenService);
    const proxy = await proxyTo(server.addresses[0]);
    const auth = await credentials(tokens);
    const client = clientOf(proxy.url, { resume, auth: { token: auth.accessToken ?? auth.token } });
    const { ended } = await open(client.stream('watch'));
    proxy.cut();
    await client.statuses.take(3);
    expect(await answer(client.send('who'))).toBe('ada');
    return { tokens, auth, proxy, client, ended };
  }

  it("keeps its identity's expiry", async () => {
    const { client, ended } = await start(() => bearer({ sub: 'ada', exp: inMs(1000) }));
    expect(await ended).toMatchObject({ status: 401, message: mentioning('expired') });
    expect(await outcome(client.send('who'))).toBe(401);
  });

  it.each([false, true])('loses a revoked identity (link down meanwhile: %s)', async (isDown) => {
    const { tokens, auth, proxy, client, ended } = await start((service) =>
      service.signIn('ada', ada.password),
    );
    if (isDown) proxy.down();
    await tokens.signOut(auth.refreshToken);
    proxy.restore();
    expect(await ended).toMatchObject({ status: 401 });
    expect(await outcome(client.send('who'))).toBe(401);
  });
});
