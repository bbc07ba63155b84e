import { Redis } from 'ioredis';
import { RedisTokenStore } from 'nest-rsocket/security';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import { failure } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { RedisServer } from '../support/redis.js';
import { TokenServer } from './support/redis-processes.js';
import { callerOf, retried, REVOKED, UNAVAILABLE } from './support/token-callers.js';

/** Records like this one outlive an upgrade, so the file must never change. */
const fixture = JSON.parse(readFileSync(new URL('fixtures/token-record-v1.json', import.meta.url), 'utf8'));

describe('tokens in Redis, across two server processes', () => {
  const redis = new RedisServer();
  let servers: TokenServer[] = [];
  let a: Awaited<ReturnType<typeof callerOf>>;
  let b: typeof a;

  beforeAll(async () => {
    await redis.start();
    servers = [new TokenServer(redis.url, fixture.secret), new TokenServer(redis.url, fixture.secret)];
    await Promise.all(servers.map(({ url }) => url));
  }, 120_000);
  afterAll(() => Promise.all([...servers, redis].map((child) => child.close())));
  beforeEach(async () => {
    [a, b] = await Promise.all(servers.map(callerOf));
    for (const caller of [a, b]) await retried(async () => caller.me(await caller.issue()));
  });

  function inspect(): Redis {
    const connection = new Redis(redis.url);
    closeAfterTest({ close: () => connection.disconnect() });
    return connection;
  }

  async function openStore(url = redis.url) {
    const store = closeAfterTest(new RedisTokenStore({ url }));
    await store.open({ onRevoked() {}, onUnreachable() {} });
    return store;
  }

  it('ends streams on one when their user signs out on the other, and spares other sign-ins', async () => {
    const [tokens, spared] = [await a.issue(), await a.issue()];
    const stream = await b.watch(tokens);
    await a.signOut(tokens);
    expect(await stream.error).toMatchObject(REVOKED);
    expect(await failure(b.me(tokens))).toMatchObject(REVOKED);
    expect(await failure(b.refresh(tokens))).toMatchObject(REVOKED);
    expect(await b.me(spared)).toMatchObject({ name: 'ada' });
  });

  it('revokes the family when a refresh token that was used on one is used on the other', async () => {
    const first = await a.issue();
    const second = await a.refresh(first);
    const stream = await a.watch(second);
    expect(await failure(b.refresh(first))).toMatchObject({
      status: 401,
      message: expect.stringContaining('used before'),
    });
    expect(await stream.error).toMatchObject(REVOKED);
    expect(await failure(a.refresh(second))).toMatchObject(REVOKED);
  });

  it('lets exactly one of many simultaneous refreshes through', async () => {
    const tokens = await a.issue();
    const outcomes = await Promise.allSettled([a, b, a, b, a, b].map((caller) => caller.refresh(tokens)));
    expect(outcomes.filter(({ status }) => status === 'fulfilled')).toHaveLength(1);
  });

  it.each([
    ['unreachable', () => redis.stop(), () => redis.start()],
    ['frozen', () => redis.freeze(), () => redis.thaw()],
  ])('denies while Redis is %s, and serves again when it is back', async (_state, interrupt, restore) => {
    const tokens = await a.issue();
    const streams = [await a.watch(tokens), await b.watch(tokens)];
    await interrupt();
    try {
      for (const stream of streams) expect(await stream.error).toMatchObject(UNAVAILABLE);
      for (const call of [() => b.me(tokens), () => b.refresh(tokens), () => a.issue()]) {
        expect(await failure(call())).toMatchObject(UNAVAILABLE);
      }
      // A start-up does not wait for Redis, and its attempt outlasts the servers' first one to reconnect.
      const late = await openStore();
      await expect(late.get('any')).rejects.toThrow('not subscribed');
      await restore();
      restore = () => {};
      expect(await retried(() => late.get('any'))).toBeUndefined();
    } finally {
      await restore();
    }
    const stream = await retried(() => b.watch(tokens));
    await retried(() => a.signOut(tokens));
    expect(await stream.error).toMatchObject(REVOKED);
  });

  it('replaces its connection for commands when that alone goes silent', async () => {
    const links: { from: Socket; to: Socket; subscribes: boolean }[] = [];
    const proxy = createServer((from) => {
      const link = { from, to: connect(Number(new URL(redis.url).port), '127.0.0.1'), subscribes: false };
      links.push(link);
      from.on('data', (bytes) => (link.subscribes ||= /subscribe/i.test(String(bytes))));
      from.pipe(link.to).pipe(from);
      for (const socket of [from, link.to]) closeAfterTest({ close: () => socket.destroy() });
      for (const socket of [from, link.to]) socket.on('error', () => socket.destroy());
    });
    await once(closeAfterTest(proxy).listen(0, '127.0.0.1'), 'listening');
    const store = await openStore(`redis://127.0.0.1:${(proxy.address() as AddressInfo).port}`);
    const silenced = links.find(({ subscribes }) => !subscribes)!;
    silenced.from.unpipe(silenced.to);
    await failure(store.get('any'));
    expect(await retried(() => store.get('any'))).toBeUndefined();
  });

  it('ends streams and refuses known tokens within 15 s when Redis loses the record', async () => {
    const tokens = await a.issue();
    const streams = [await a.watch(tokens), await b.watch(tokens)];
    await inspect().flushall();
    for (const stream of streams) expect(await stream.error).toMatchObject(REVOKED);
    expect(await failure((await callerOf(servers[1])).me(tokens))).toMatchObject(REVOKED);
  }, 15_000);

  describe('records', () => {
    it('opens one of version 1 whole, and refreshes it with the token of its day', async () => {
      await inspect().set(fixture.key, JSON.stringify(fixture.record));
      const family = await (await openStore()).get(fixture.record.id);
      expect({ version: 1, ...family }).toEqual(fixture.record);

      const user = await b.me(await a.refresh(fixture));
      expect(user).toMatchObject({ name: 'zoë', claims: fixture.record.claims });
      expect(user.authorities.toSorted()).toEqual(['ROLE_ADMIN', 'ROLE_USER', 'reports:read']);
    });

    it('writes them with a version, and lets Redis expire them', async () => {
      const connection = inspect();
      const { claims } = await a.me(await a.issue());
      const key = `nest-rsocket:family:${claims.token_family}`;
      const record = JSON.parse((await connection.get(key))!);
      expect(record.version).toBe(1);
      expect(Object.keys(record).sort()).toEqual(Object.keys(fixture.record).sort());
      expect(await connection.pttl(key)).toBeGreaterThan(0);
    });

    it.each([
      [
        'of an unknown version',
        (record: object) => JSON.stringify({ ...record, version: 2 }),
        'format version 2',
      ],
      ['that lacks fields', () => '{"version":1}', 'is damaged'],
      ['that is no JSON', () => 'private words', 'is damaged'],
    ])('refuses one %s, and leaves it untouched', async (_title, rewrite, logged) => {
      const connection = inspect();
      const tokens = await a.issue();
      const key = `nest-rsocket:family:${(await a.me(tokens)).claims.token_family}`;
      const stored = rewrite(JSON.parse((await connection.get(key))!));
      await connection.set(key, stored);

      expect(await failure(b.me(tokens))).toMatchObject(UNAVAILABLE);
      expect(await failure(b.refresh(tokens))).toMatchObject(UNAVAILABLE);
      expect([await connection.get(key), await connection.pttl(key)]).toEqual([stored, -1]);
      await servers[1].printed(logged);
      expect(servers[1].output).not.toContain('private words');
    });
  });
});
