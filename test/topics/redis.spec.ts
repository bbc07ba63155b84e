import { jest } from '@jest/globals';
import { Cluster, Redis } from 'ioredis';
import { RSocketSecurityModule, RedisTokenStore, TokenService } from 'nest-rsocket/security';
import { RedisTopicStore } from 'nest-rsocket/topics';
import { readFileSync } from 'node:fs';
import { setTimeout as delay } from 'node:timers/promises';
import { openSetup, secret } from '../security/harness.js';
import { collect, deferred, failure, nextTurn, range } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { TcpProxy } from '../support/proxy.js';
import { RedisServer, command, startCluster, startRedis, startReplicated } from '../support/redis.js';
import { GONE, clientOf, eventually, joined, publishAll, startInstance, valuesOf } from './harness.js';

/** Topics like this one outlive an upgrade, so the file must never change. */
const fixture = JSON.parse(readFileSync(new URL('fixtures/topic-v1.json', import.meta.url), 'utf8'));
const host = '127.0.0.1';
const notStored = { status: 503, details: { mayBeStored: false } };

afterEach(() => jest.restoreAllMocks());

const on = (connection, options = {}, more = {}) => {
  const { url, createClient } = connection;
  return startInstance({ ...options, store: new RedisTopicStore(url ? { url } : { createClient }) }, more);
};

async function behindProxy(redis: RedisServer, options = {}) {
  const proxy = closeAfterTest(await TcpProxy.start(redis.url));
  return { proxy, ...(await on(proxy, options)) };
}

const untilListening = (redis: RedisServer) =>
  eventually(async () => expect(await command(redis, 'pubsub', 'channels', '*{??*}')).toHaveLength(1));

describe('outages', () => {
  it('refuses to publish while Redis is down; readers wait, and go on after its restart', async () => {
    const redis = await startRedis();
    const [a, b] = [await on(redis), await on(redis)];
    const reader = await joined(b.topics, 'room');
    const read = reader.take(2);
    await a.topics.publish('room', 'before');
    await redis.stop();
    await eventually(async () =>
      expect(await failure(a.topics.publish('room', 'refused'))).toMatchObject(notStored),
    );
    expect((await failure(a.topics.position('room'))).status).toBe(503);
    const returning = valuesOf(a.topics.subscribe('room', { lastPosition: reader.position }), 2);
    await redis.start();
    await eventually(() => a.topics.publish('room', 'after'));
    expect(await read).toEqual(['before', 'after']);
    expect(await returning).toEqual(['before', 'after']);
  });

  it('says that a message may be stored when Redis does not answer', async () => {
    const redis = await startRedis();
    const { topics } = await on(redis);
    const reader = await joined(topics, 'room');
    redis.freeze();
    const error = await failure(topics.publish('room', 'a secret'));
    redis.thaw();
    expect(error).toMatchObject({ status: 503, details: { mayBeStored: true } });
    await eventually(() => topics.publish('room', 'next'));
    expect(await reader.take(2)).toEqual(['a secret', 'next']);
  });

  it('starts while Redis is down', async () => {
    const redis = await startRedis();
    await redis.stop();
    const { topics } = await on(redis);
    const read = valuesOf(topics.subscribe('room'), 1);
    await redis.start();
    await eventually(() => topics.publish('room', 1));
    expect(await read).toEqual([1]);
  });

  it.each([
    [4, range(4)],
    [9, GONE],
  ])('a subscription from an outage begins at its call, with %d messages since', async (count, outcome) => {
    const redis = await startRedis();
    const options = { history: { size: 5 } };
    const [a, b] = [await on(redis, options), await behindProxy(redis, options)];
    await a.topics.publish('room', 'before');
    b.proxy.down();
    await b.log.line('unreachable');
    // Redis tells the time in whole milliseconds.
    await delay(5);
    const read = valuesOf(b.topics.subscribe('room'), 4).catch((error) => error);
    await delay(200);
    await publishAll(a.topics, 'room', range(count));
    b.proxy.restore();
    expect(await read).toMatchObject(outcome);
  });

  it('a subscription from an outage that outlasts `ttl` gets 410', async () => {
    const redis = await startRedis();
    const options = { history: { ttl: 300 } };
    const [a, b] = [await on(redis, options), await behindProxy(redis, options)];
    b.proxy.down();
    await b.log.line('unreachable');
    const read = failure(valuesOf(b.topics.subscribe('room'), 1));
    await a.topics.publish('room', 'missed');
    await eventually(async () => expect(await command(redis, 'dbsize')).toBe(0));
    b.proxy.restore();
    expect(await read).toMatchObject(GONE);
  });

  it('stores nothing in a Redis that is out of memory', async () => {
    const redis = await startRedis();
    const { topics, log } = await on(redis);
    const position = await topics.publish('room', 1);
    await command(redis, 'config', 'set', 'maxmemory', 1);
    for (const topic of ['room', 'new']) {
      expect(await failure(topics.publish(topic, 2))).toMatchObject(notStored);
    }
    expect(await topics.position('room')).toBe(position);
    await log.line('OOM');
  });

  it.each(['xadd', 'xrange', 'hset', 'pexpire'])(
    'tells the truth when the Redis user may not %s',
    async (name) => {
      const redis = await startRedis();
      const { topics } = await on(redis);
      await topics.publish(fixture.topic, 1);
      await command(redis, 'acl', 'setuser', 'default', `-${name}`);
      const { details } = await failure(topics.publish(fixture.topic, 2));
      expect(await command(redis, 'xlen', `${fixture.name}:log`)).toBe(details.mayBeStored ? 2 : 1);
    },
  );
});

describe('lost live messages', () => {
  it('catches up when the connection for messages is dropped', async () => {
    const redis = await startRedis();
    const { topics } = await on(redis);
    const read = (await joined(topics, 'room')).take(3);
    await command(redis, 'client', 'kill', 'type', 'pubsub');
    await publishAll(topics, 'room', range(3));
    expect(await read).toEqual(range(3));
  });

  it.each([
    ['at the next message', {}, ['lost', 'next']],
    ['with no next message', { ttl: 1500 }, ['lost']],
  ])('finds one that was lost without a sign, %s', async (_when, history, expected) => {
    const redis = await startRedis();
    const { topics } = await on(redis, { history });
    const read = (await joined(topics, 'room')).take(expected.length);
    await untilListening(redis);
    await command(redis, 'acl', 'setuser', 'default', '-publish');
    await topics.publish('room', 'lost');
    await command(redis, 'acl', 'setuser', 'default', '+publish');
    await publishAll(topics, 'room', expected.slice(1));
    expect(await read).toEqual(expected);
  });

  it("wakes waiting readers when another's page overtakes the live messages", async () => {
    const redis = await startRedis();
    const { topics } = await on(redis);
    const { store } = (topics as any).settings;
    const lastPosition = await topics.publish('room', 'old');
    await topics.publish('room', 'older than the feed');
    const read = (await joined(topics, 'room')).take(3);
    await untilListening(redis);
    // No check comes to the rescue.
    jest.spyOn(store, 'head').mockReturnValue(deferred().promise);
    const { onEntry } = store.settings;
    const live = jest.spyOn(store.settings, 'onEntry').mockImplementation(() => {});
    await publishAll(topics, 'room', range(3));
    await eventually(() =>
      expect(live.mock.calls.filter(([, { offset }]: any) => offset > 3)).toHaveLength(3),
    );
    const [first, ...later] = live.mock.calls.slice(-3);
    const readPage = store.read.bind(store);
    jest.spyOn(store, 'read').mockImplementationOnce(async (...args) => {
      await nextTurn();
      onEntry(...first);
      return readPage(...args);
    });
    await valuesOf(topics.subscribe('room', { lastPosition }), 1);
    for (const args of later) onEntry(...args);
    expect(await read).toEqual(range(3));
  });

  it('takes no harm from text on its channel that is no message', async () => {
    const redis = await startRedis();
    const { topics } = await on(redis);
    const reader = await joined(topics, fixture.topic);
    const read = reader.take(1);
    await untilListening(redis);
    for (const text of [
      '',
      'hello',
      '1 2 a b j{',
      '1 99999 a b j1',
      `1 2 a ${reader.position.split('.')[2]} j{`,
    ]) {
      await command(redis, 'publish', fixture.name, text);
    }
    await topics.publish(fixture.topic, 'real');
    expect(await read).toEqual(['real']);
  });
});

describe('lost history', () => {
  it.each([
    ['FLUSHALL', (redis) => command(redis, 'flushall')],
    ['a restart with no data', (redis) => redis.stop().then(() => redis.start({ appendonly: 'no' }))],
    ['the eviction of its head', (redis) => command(redis, 'del', `${fixture.name}:head`)],
  ])('gives 410 after %s, though the topic counts to the same offsets again', async (_loss, lose) => {
    const redis = await startRedis({ appendonly: 'no' });
    const { topics } = await on(redis);
    const reader = await joined(topics, fixture.topic);
    const waiting = failure(reader.take(1));
    await lose(redis);
    const lastPosition = await eventually(() => topics.position(fixture.topic));
    await publishAll(topics, fixture.topic, range(3));
    expect(await waiting).toMatchObject(GONE);
    const old = topics.subscribe(fixture.topic, { lastPosition: reader.position });
    expect(await failure(collect(old, 1))).toMatchObject(GONE);
    expect(await valuesOf(topics.subscribe(fixture.topic, { lastPosition }), 3)).toEqual(range(3));
  });

  it('gives 410 to those who read what a Sentinel failover lost, and the rest go on', async () => {
    const { primary, replica } = await startReplicated();
    const sentinel = closeAfterTest(new RedisServer());
    await sentinel.startAsSentinelOf('topics', primary);
    const createClient = () => new Redis({ name: 'topics', sentinels: [{ host, port: sentinel.port }] });
    const [a, b] = [await on({ createClient }), await on({ createClient })];
    const reader = await joined(b.topics, fixture.topic);
    await eventually(async () => expect(await command(replica, 'xlen', `${fixture.name}:log`)).toBe(1));
    await command(primary, 'acl', 'setuser', 'default', '-psync', '-sync');
    await command(primary, 'client', 'kill', 'type', 'replica');
    const [lost] = await publishAll(a.topics, fixture.topic, ['lost 1', 'lost 2']);
    expect(await reader.take(2)).toEqual(['lost 1', 'lost 2']);
    await primary.stop();
    expect(await failure(reader.take(1))).toMatchObject(GONE);
    await eventually(() => a.topics.position(fixture.topic));
    await publishAll(a.topics, fixture.topic, range(3));
    const from = (lastPosition) => valuesOf(b.topics.subscribe(fixture.topic, { lastPosition }), 3);
    expect(await failure(from(lost))).toMatchObject(GONE);
    expect(await from(reader.position)).toEqual(range(3));
  }, 60_000);
});

describe('the stored format', () => {
  async function withFixture() {
    const redis = await startRedis();
    await command(redis, 'hset', `${fixture.name}:head`, ...Object.entries<string>(fixture.head).flat());
    for (const entry of fixture.log) await command(redis, 'xadd', `${fixture.name}:log`, ...entry);
    // The fixture's messages must never be too old.
    return { redis, ...(await on(redis, { history: { ttl: 1e14 } })) };
  }

  it('opens format 1 whole, and hears it live', async () => {
    const { redis, topics } = await withFixture();
    const [lastPosition, ...positions] = fixture.positions;
    expect(await topics.position(fixture.topic)).toBe(positions[2]);
    const items = topics.subscribe(fixture.topic, { lastPosition })[Symbol.asyncIterator]();
    const read = await Promise.all(range(3).map(() => items.next()));
    await untilListening(redis);
    const live = items.next();
    await command(redis, 'publish', fixture.name, fixture.live);
    const values = [{ text: 'héllo' }, Uint8Array.of(0, 255), null, 'two words'];
    expect([...read, await live].map(({ value }) => [value.position, value.value])).toEqual(
      values.map((value, n) => [positions[n], value]),
    );
  });

  it('writes format 1', async () => {
    const { redis, topics } = await withFixture();
    const mark = (await topics.publish(fixture.topic, { n: 4 })).split('.')[2];
    const time = expect.stringMatching(/^\d{13}$/);
    expect(await command(redis, 'hgetall', `${fixture.name}:head`)).toEqual({
      version: '1',
      offset: '4',
      mark,
    });
    expect(await command(redis, 'xrange', `${fixture.name}:log`, 4, '+')).toEqual([
      ['4-0', ['mark', mark, 'previous', fixture.head.mark, 'time', time, 'data', 'j{"n":4}']],
    ]);
  });

  it('leaves another version untouched, and tells all who use the topic', async () => {
    const { redis, topics } = await withFixture();
    const keys = [`${fixture.name}:head`, `${fixture.name}:log`];
    const state = () =>
      Promise.all(keys.flatMap((key) => ['dump', 'pexpiretime'].map((name) => command(redis, name, key))));
    const waiting = failure((await joined(topics, fixture.topic)).take(1));
    await untilListening(redis);
    await command(redis, 'hset', keys[0], 'version', '2');
    const before = await state();
    await command(redis, 'publish', fixture.name, '2 in a form to come');
    const calls = [
      topics.publish(fixture.topic, 1),
      topics.position(fixture.topic),
      collect(topics.subscribe(fixture.topic)),
      collect(topics.subscribe(fixture.topic, { lastPosition: fixture.positions[0] })),
    ];
    for (const { message } of await Promise.all([waiting, ...calls.map(failure)])) {
      expect(message).toMatch(/format version '2'. Upgrade/);
    }
    expect(await state()).toEqual(before);
  });
});

describe('several instances', () => {
  it('share topics on every node of a Cluster', async () => {
    const nodes = await startCluster();
    const createClient = () => new Cluster([{ host, port: nodes[0].port }]);
    const [a, b] = [await on({ createClient }), await on({ createClient })];
    const names = range(12).map((n) => `room.{${n}}`);
    const readers = await Promise.all(names.map((name) => joined(b.topics, name)));
    await Promise.all(names.map((name) => publishAll(a.topics, name, [name, 2])));
    for (const [n, { take, position: lastPosition }] of readers.entries()) {
      expect(await take(2)).toEqual([names[n], 2]);
      expect(await valuesOf(a.topics.subscribe(names[n], { lastPosition }), 2)).toEqual([names[n], 2]);
    }
    for (const node of nodes) expect(await command(node, 'dbsize')).toBeGreaterThan(0);
  }, 60_000);

  it('take over the readers of one that shuts down', async () => {
    const redis = await startRedis();
    const [a, b] = [await on(redis), await on(redis)];
    const began = deferred<string>();
    const client = clientOf([a.url, b.url], { balance: 'failover' });
    const read = collect(
      client.stream('read', { topic: 'room' }, { recover: { onPosition: began.resolve } }),
      50,
    );
    await began.promise;
    await Promise.all([a.app.close(), publishAll(b.topics, 'room', range(50))]);
    expect(await read).toEqual(range(50));
  });

  it("end a user's subscriptions when the token is revoked", async () => {
    const redis = await startRedis();
    const start = () => {
      const tokens = { store: new RedisTokenStore({ url: redis.url }) };
      return on(
        redis,
        {},
        { imports: [RSocketSecurityModule.forRoot({ jwt: { secret }, tokens, rules: openSetup })] },
      );
    };
    const [a, b] = [await start(), await start()];
    const tokens = a.app.get(TokenService);
    const recover = { from: await a.topics.position('room') };
    const subscribe = async (name: string, { url }) => {
      const auth = { token: (await tokens.issue({ name })).accessToken };
      return clientOf(url).stream('read', { topic: 'room' }, { auth, recover })[Symbol.asyncIterator]();
    };
    const streams = [await subscribe('bob', b), await subscribe('ada', a), await subscribe('ada', b)];
    await Promise.all([...streams.map((items) => items.next()), a.topics.publish('room', 1)]);
    const ends = streams.slice(1).map((items) => failure(items.next()));
    await tokens.signOutEverywhere('ada');
    for (const error of await Promise.all(ends)) {
      expect(error).toMatchObject({ status: 401, message: expect.stringContaining('revoked') });
    }
    await a.topics.publish('room', 2);
    expect((await streams[0].next()).value).toBe(2);
    await eventually(async () =>
      expect(
        (
          await command(
            redis,
            'pubsub',
            'numsub',
            (await command(redis, 'pubsub', 'channels', '*topic:{??*}'))[0],
          )
        )[1],
      ).toBe(1),
    );
  });
});
