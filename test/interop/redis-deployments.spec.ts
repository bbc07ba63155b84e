import { jest } from '@jest/globals';
import { Cluster, Redis } from 'ioredis';
import {
  RedisTokenStore,
  TokenService,
  type RedisTokenStoreOptions,
  type Tokens,
} from 'nest-rsocket/security';
import { once } from 'node:events';
import { type AddressInfo, connect, createServer } from 'node:net';
import { logger } from '../../libs/nest-rsocket-security/src/support/logger.js';
import { ada, open, openSetup, outcome, secret, startSecured, users } from '../security/harness.js';
import { certificates } from '../support/certificates.js';
import { failure, range } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { command, RedisServer, startCluster, startRedis, startReplicated } from '../support/redis.js';
import { retried, REVOKED } from './support/token-callers.js';

const host = '127.0.0.1';

afterEach(() => jest.restoreAllMocks());

async function startInstance(options: RedisTokenStoreOptions, security = {}) {
  const store = new RedisTokenStore(options);
  const { app, client } = await startSecured({
    jwt: { secret },
    tokens: { store },
    rules: openSetup,
    ...security,
  });
  const as = ({ accessToken }: Tokens) => ({ auth: { token: accessToken } });
  return {
    tokens: app.get(TokenService),
    who: (tokens: Tokens) => outcome(client.send('who', null, as(tokens))),
    watch: (tokens: Tokens) => open(client.stream('watch', null, as(tokens))),
  };
}

type Instance = Awaited<ReturnType<typeof startInstance>>;

/** Refreshes on one instance, and signs out there while a stream runs on the other. */
async function expectShared(a: Instance, b: Instance, tokens: Tokens) {
  const refreshed = await retried(() => a.tokens.refresh(tokens.refreshToken));
  const stream = await retried(() => b.watch(refreshed));
  await a.tokens.signOutEverywhere('ada');
  expect(await stream.ended).toMatchObject(REVOKED);
}

/** An address whose new connections go to `port`. With `losesNextScriptReply`, one connection falls silent. */
async function startAddress(port: number) {
  const address = { port, losesNextScriptReply: false, url: '' };
  const proxy = createServer((from) => {
    const to = connect(address.port, host);
    from.on('data', (bytes) => {
      if (!address.losesNextScriptReply || !/eval/i.test(String(bytes))) return;
      address.losesNextScriptReply = false;
      to.unpipe(from);
    });
    from.pipe(to).pipe(from);
    for (const socket of [from, to]) closeAfterTest({ close: () => socket.destroy() });
    for (const socket of [from, to]) socket.on('error', () => socket.destroy());
  });
  await once(closeAfterTest(proxy).listen(0, host), 'listening');
  address.url = `redis://${host}:${(proxy.address() as AddressInfo).port}`;
  return address;
}

test('a Sentinel failover signs nobody out', async () => {
  const { primary, replica } = await startReplicated();
  const sentinel = closeAfterTest(new RedisServer());
  await sentinel.startAsSentinelOf('tokens', primary);
  const createClient = () => new Redis({ name: 'tokens', sentinels: [{ host, port: sentinel.port }] });
  const [a, b] = [await startInstance({ createClient }), await startInstance({ createClient })];
  const tokens = await a.tokens.issue({ name: 'ada' });
  await retried(async () => expect(await command(replica, 'dbsize')).toBe(2));
  await primary.stop();
  await sentinel.printed('+switch-master');
  await expectShared(a, b, tokens);
}, 60_000);

test('a three-node Cluster holds families on every node, and a sign-out everywhere finds them all', async () => {
  const nodes = await startCluster();
  const options = { createClient: () => new Cluster([{ host, port: nodes[0].port }]), prefix: 'a[1]*:' };
  const [a, b] = [await startInstance(options), await startInstance(options)];
  const all = await Promise.all(range(60).map(() => a.tokens.issue({ name: 'ada' })));
  const spared = await a.tokens.issue({ name: 'bob' });
  for (const node of nodes) expect(await command(node, 'dbsize')).toBeGreaterThan(0);
  await expectShared(a, b, all[0]);
  expect(await Promise.all(all.map(b.who))).toEqual(all.map(() => 401));
  expect(await b.who(spared)).toBe('bob');
  await nodes[2].stop();
  expect((await failure(a.tokens.signOutEverywhere('bob'))).status).toBe(503);
}, 60_000);

test('TLS with a private CA works through createClient, and is refused without the CA', async () => {
  const { ca, server } = await certificates();
  const redis = closeAfterTest(new RedisServer());
  await redis.start({
    'tls-port': 'the usual one',
    'tls-cert-file': redis.file('cert.pem', server.cert),
    'tls-key-file': redis.file('key.pem', server.key),
    'tls-auth-clients': 'no',
  });
  const createClient = () => new Redis({ host, port: redis.port, tls: { ca } });
  const [a, b] = [await startInstance({ createClient }), await startInstance({ createClient })];
  await expectShared(a, b, await a.tokens.issue({ name: 'ada' }));
  const errors = jest.spyOn(logger, 'error');
  const distrustful = await startInstance({ url: `rediss://${host}:${redis.port}` });
  expect((await failure(distrustful.tokens.issue({ name: 'ada' }))).status).toBe(503);
  expect(errors.mock.calls).toEqual([[expect.stringContaining('tls: { ca }')]]);
});

test('a client that the application shares stays connected', async () => {
  const shared = new Redis((await startRedis()).url);
  closeAfterTest({ close: () => shared.disconnect() });
  const a = await startInstance({ createClient: () => shared });
  await a.tokens.issue({ name: 'ada' });
  expect(await shared.keys('nest-rsocket:family:*')).toHaveLength(1);
});

test('when the primary becomes a replica, instances follow the address to the new one', async () => {
  const { primary, replica } = await startReplicated();
  const address = await startAddress(primary.port);
  const [a, b] = [await startInstance(address), await startInstance(address)];
  const tokens = await a.tokens.issue({ name: 'ada' });
  const before = await b.watch(tokens);
  await retried(async () => expect(await command(replica, 'dbsize')).toBe(2));
  await command(replica, 'replicaof', 'no', 'one');
  address.port = replica.port;
  await command(primary, 'replicaof', host, replica.port);
  // It writes nothing for its callers, and must notice all the same.
  expect((await before.ended).status).toBe(503);
  await expectShared(a, b, tokens);
});

test('a refresh whose reply was lost can be tried again on another instance, once', async () => {
  const redis = await startRedis();
  const address = await startAddress(redis.port);
  const [a, b] = [await startInstance(address), await startInstance(redis)];
  const { refreshToken } = await a.tokens.issue({ name: 'ada' });
  address.losesNextScriptReply = true;
  expect((await failure(a.tokens.refresh(refreshToken))).status).toBe(503);
  const tokens = await b.tokens.refresh(refreshToken);
  expect(await b.who(tokens)).toBe('ada');
  expect((await failure(b.tokens.refresh(refreshToken))).message).toContain('used before');
  expect(await b.who(tokens)).toBe(401);
});

test('a rehash on one instance signs nobody out on another', async () => {
  const redis = await startRedis();
  const record = { ...users[0] };
  const findByUsername = () => ({ ...record });
  const updatePassword = (_user: unknown, hash: string) => void (record.password = hash);
  const a = await startInstance(redis, { simple: { userService: { findByUsername } } });
  const b = await startInstance(redis, { simple: { userService: { findByUsername, updatePassword } } });
  const { refreshToken } = await a.tokens.signIn('ada', ada.password);
  await b.tokens.signIn('ada', ada.password);
  expect(record.password).not.toContain('{noop}');
  expect(await a.who(await a.tokens.refresh(refreshToken))).toBe('ada');
});

test('an ACL user with no channels gets one log line with the remedy, and few connections', async () => {
  const redis = await startRedis();
  const commands = '+get +set +del +eval +scan +publish +subscribe +ping +info'.split(' ');
  await command(redis, 'acl', 'setuser', 'app', 'on', '>pw', '~nest-rsocket:*', ...commands);
  const errors = jest.spyOn(logger, 'error');
  const a = await startInstance({ url: `redis://app:pw@${host}:${redis.port}` });
  const tokens = await a.tokens.issue({ name: 'ada' });
  expect(await a.who(tokens)).toBe(503);
  const startedAt = Date.now();
  await retried(async () => {
    const stats: string = await command(redis, 'info', 'errorstats');
    expect(Number(/NOPERM:count=(\d+)/.exec(stats)![1])).toBeGreaterThanOrEqual(3);
  });
  expect(Date.now() - startedAt).toBeGreaterThan(1500);
  expect(errors.mock.calls).toEqual([[expect.stringContaining('ACL SETUSER <user> &nest-rsocket:*')]]);
  await command(redis, 'acl', 'setuser', 'app', '&nest-rsocket:*');
  await retried(async () => expect(await a.who(tokens)).toBe('ada'));
  await expectShared(a, a, tokens);
});
