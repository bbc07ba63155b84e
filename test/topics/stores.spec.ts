import { jest } from '@jest/globals';
import { RSocketTopicsModule, RedisTopicStore, Topics } from 'nest-rsocket/topics';
import { setTimeout as delay } from 'node:timers/promises';
import { collect, deferred, failure, range } from '../support/events.js';
import { closeAfterTest, startContext } from '../support/nest.js';
import { TcpProxy } from '../support/proxy.js';
import { RedisServer, command } from '../support/redis.js';
import { GONE, clientOf, eventually, joined, publishAll, startInstance, valuesOf } from './harness.js';

const redis = new RedisServer();
beforeAll(() => redis.start({ appendonly: 'no' }));
afterAll(() => redis.close());
afterEach(() => jest.restoreAllMocks());

const refusal = (status: number, text: string) => ({ status, message: expect.stringContaining(text) });

describe.each(['memory', 'Redis'])('topics in %s', (kind) => {
  beforeEach(() => command(redis, 'flushall'));

  const start = (options = {}) =>
    startInstance({
      ...options,
      ...(kind === 'Redis' && { store: new RedisTopicStore({ url: redis.url }) }),
    });
  const stored = async (topics) =>
    kind === 'Redis' ? command(redis, 'dbsize') : topics.settings.store.logs.size;
  const listened = async (topics) =>
    kind === 'Redis'
      ? (await command(redis, 'pubsub', 'channels', '*{??*}')).length
      : topics.settings.store.listened.size;

  describe('order and positions', () => {
    it('gives all readers one order, with the positions that publish gave', async () => {
      const { topics } = await start();
      const readers = range(3).map(() => collect(topics.subscribe('room'), 300));
      const written = await Promise.all(
        range(3).map((by) =>
          publishAll(
            topics,
            'room',
            range(100).map((n) => [by, n]),
          ),
        ),
      );
      const [first, ...others] = await Promise.all(readers);
      expect(others).toEqual([first, first]);
      for (const by of range(3)) {
        expect(first.filter(({ value }: any) => value[0] === by)).toMatchObject(
          written[by].map((position, n) => ({ position, value: [by, n] })),
        );
      }
    });

    it('begins at the call of subscribe, however late the first read is', async () => {
      const { topics } = await start();
      await topics.publish('room', 'before');
      const subscription = topics.subscribe('room');
      await topics.publish('room', 'after');
      expect(await valuesOf(subscription, 1)).toEqual(['after']);
    });

    it('goes on from a position, over several pages and into live messages', async () => {
      const { topics } = await start();
      const positions = await publishAll(topics, 'room', range(450));
      const read = valuesOf(topics.subscribe('room', { lastPosition: positions[9] }), 490);
      await publishAll(topics, 'room', range(500).slice(450));
      expect(await read).toEqual(range(500).slice(10));
    });

    it.each([0, 3])('pairs position() with a snapshot after %d messages', async (count) => {
      const { topics, url } = await start();
      await publishAll(topics, 'room', range(count));
      const from = await topics.position('room');
      await publishAll(topics, 'room', ['a', 'b']);
      const items = clientOf(url).stream('read', { topic: 'room' }, { recover: { from } });
      expect(await collect(items, 2)).toEqual(['a', 'b']);
    });

    it('keeps positions through filter and map', async () => {
      const { topics } = await start();
      const odd = topics
        .subscribe<number>('room')
        .filter(async (n) => n % 2)
        .map(async (n) => n * 10);
      const positions = await publishAll(topics, 'room', range(4));
      expect(await collect(odd, 2)).toEqual([1, 3].map((n) => ({ position: positions[n], value: n * 10 })));
    });

    it('loses nothing for a reader that is cut before its first item', async () => {
      const { topics, url } = await start();
      const proxy = closeAfterTest(await TcpProxy.start(url));
      const began = deferred<string>();
      const recover = { onPosition: began.resolve };
      const read = collect(clientOf(proxy.url).stream('read', { topic: 'room' }, { recover }), 3);
      await began.promise;
      proxy.down();
      await publishAll(topics, 'room', range(3));
      proxy.restore();
      expect(await read).toEqual(range(3));
    });

    it.each(['x', '0.0.0', 'TAG.-1.MARK', 'TAG.1e3.MARK', 'TAG.1.MARK\n', `TAG.${'9'.repeat(16)}.MARK`])(
      'refuses the position %j with 400',
      async (shape) => {
        const { topics, url } = await start();
        const [tag, , mark] = (await topics.publish('room', 1)).split('.');
        const from = shape.replace('TAG', tag).replace('MARK', mark);
        const items = clientOf(url).stream('read', { topic: 'room' }, { recover: { from } });
        expect(await failure(collect(items))).toMatchObject(refusal(400, 'malformed'));
      },
    );

    it("reads nothing with another topic's position, or an altered one", async () => {
      const { topics } = await start();
      const [[other], [own]] = [
        await publishAll(topics, 'a', range(3)),
        await publishAll(topics, 'b', range(3)),
      ];
      expect(() => topics.subscribe('b', { lastPosition: other })).toThrow('another topic');
      const altered = ['.0.', '.2.', '.999999999999999.'].map((offset) => own.replace('.1.', offset));
      for (const lastPosition of [own.slice(0, 8) + other.slice(8), ...altered]) {
        expect(await failure(collect(topics.subscribe('b', { lastPosition })))).toMatchObject(GONE);
      }
    });
  });

  describe('history', () => {
    it.each([false, true])('reaches back exactly `size` messages (other readers: %s)', async (hasReaders) => {
      const { topics } = await start({ history: { size: 5 } });
      if (hasReaders) await joined(topics, 'room');
      const positions = await publishAll(topics, 'room', range(8));
      const from = (n: number) => valuesOf(topics.subscribe('room', { lastPosition: positions[n] }), 5);
      expect(await from(2)).toEqual([3, 4, 5, 6, 7]);
      expect(await failure(from(1))).toMatchObject(GONE);
    });

    it('forgets a message after `ttl`, while a quiet topic lasts for its readers', async () => {
      const { topics } = await start({ history: { ttl: 900 } });
      const reader = await joined(topics, 'room');
      await topics.publish('room', 'old');
      expect(await reader.take(1)).toEqual(['old']);
      await delay(1500);
      const late = topics.subscribe('room', { lastPosition: reader.position });
      expect(await failure(collect(late, 1))).toMatchObject(GONE);
      await topics.publish('room', 'new');
      expect(await reader.take(1)).toEqual(['new']);
    });

    it('leaves nothing of unused topics after `ttl`', async () => {
      const { topics } = await start({ history: { ttl: 600 } });
      const reader = await joined(topics, 'read');
      await reader.leave();
      await Promise.all([topics.position('asked'), ...range(50).map((n) => topics.publish(`once.${n}`, n))]);
      expect(await stored(topics)).toBeGreaterThanOrEqual(52);
      await eventually(async () => expect(await stored(topics)).toBe(0));
      expect(topics).toMatchObject({ feeds: new Map(), buffer: { byteLength: 0 } });
      const late = topics.subscribe('read', { lastPosition: reader.position });
      expect(await failure(collect(late))).toMatchObject(GONE);
    });

    it('sends a slow reader to the store and then out of history, and slows nobody', async () => {
      const { topics } = await start({ history: { size: 100 }, limits: { maxBufferedBytes: 4000 } });
      const slow = await joined(topics, 'room');
      const quick = valuesOf(topics.subscribe('room'), 201);
      await publishAll(topics, 'room', range(100));
      expect((topics as any).buffer.byteLength).toBeLessThanOrEqual(4000);
      expect(await slow.take(100)).toEqual(range(100));
      await publishAll(topics, 'room', range(201).slice(100));
      expect(await quick).toEqual(range(201));
      expect(await failure(slow.take(1))).toMatchObject(GONE);
    });

    it('tells a client that stalled for too long, after an unbroken run of items', async () => {
      const { topics, url } = await start({ history: { size: 20 } });
      const options = { recover: { from: await topics.position('room') }, prefetch: 4 };
      const items = clientOf(url).stream('read', { topic: 'room' }, options)[Symbol.asyncIterator]();
      const [first] = await Promise.all([items.next(), topics.publish('room', 0)]);
      await publishAll(topics, 'room', range(100).slice(1));
      const read = [first.value];
      const readOn = async () => {
        for (;;) read.push((await items.next()).value);
      };
      expect(await failure(readOn())).toMatchObject(GONE);
      expect(read).toEqual(range(read.length));
    });
  });

  describe('names and messages', () => {
    it('keeps odd names apart', async () => {
      const { topics } = await start();
      const names = [
        '*',
        'a',
        'A',
        'a*',
        '{a}',
        'a}:head',
        'a b\r\n',
        '\0',
        '__proto__',
        '\u00e9',
        'e\u0301',
        '😀'.repeat(128),
      ];
      const readers = names.map((name) => valuesOf(topics.subscribe(name), 1));
      for (const name of names) await topics.publish(name, name);
      expect((await Promise.all(readers)).flat()).toEqual(names);
    });

    it('refuses other names with 400', async () => {
      const { topics } = await start();
      for (const name of ['', 'é'.repeat(257), '\ud800', 7, undefined] as string[]) {
        expect(await failure(topics.publish(name, 1))).toMatchObject(refusal(400, "topic's name"));
        expect(await failure(topics.position(name))).toMatchObject(refusal(400, "topic's name"));
        expect(() => topics.subscribe(name)).toThrow("topic's name");
      }
    });

    it('gives the same values live and from history, as they were when published', async () => {
      const { topics } = await start();
      const lastPosition = await topics.position('room');
      const bytes = Uint8Array.from(range(256));
      const plain = [null, false, 0, '', ' 1 2 \n\ud800', { a: [{}] }, bytes, new Uint8Array()];
      const expected = [...plain, Uint8Array.of(1, 2), bytes, new Date(0).toJSON()];
      const live = valuesOf(topics.subscribe('room'), expected.length);
      await publishAll(topics, 'room', [...plain, Buffer.of(0, 1, 2).subarray(1), bytes.buffer, new Date(0)]);
      expect(await live).toEqual(expected);
      const kept: any[] = await valuesOf(topics.subscribe('room', { lastPosition }), expected.length);
      expect(kept).toEqual(expected);
      expect(() => kept[5].a.push(1)).toThrow('not extensible');
    });

    it('sends bytes, and values that look like nothing, to a client', async () => {
      const { topics, url } = await start();
      const recover = { from: await topics.position('room') };
      await publishAll(topics, 'room', [Uint8Array.of(0, 255), null, 0, '', 'end']);
      const [bytes, ...rest] = await collect(clientOf(url).stream('read', { topic: 'room' }, { recover }), 5);
      expect([[...(bytes as Uint8Array)], ...rest]).toEqual([[0, 255], null, 0, '', 'end']);
    });

    it('refuses what JSON cannot hold', async () => {
      const { topics } = await start();
      for (const message of [undefined, () => {}, { n: 1n }]) {
        expect((await failure(topics.publish('room', message))).name).toBe('TypeError');
      }
      expect(await stored(topics)).toBe(0);
    });

    it('encodes a message once for many readers', async () => {
      const { topics, url } = await start();
      const recover = { from: await topics.position('room') };
      const streams = range(20).map(() =>
        clientOf(url).stream('read', { topic: 'room' }, { recover })[Symbol.asyncIterator](),
      );
      await Promise.all([...streams.map((items) => items.next()), topics.publish('room', 'first')]);
      const stringify = jest.spyOn(JSON, 'stringify');
      await topics.publish('room', { isCounted: true });
      for (const items of streams) expect((await items.next()).value).toEqual({ isCounted: true });
      // Once for the store, and once for the wire.
      expect(stringify.mock.calls.filter(([value]) => value?.isCounted)).toHaveLength(2);
    });
  });

  describe('limits', () => {
    it('refuses a message over maxMessageBytes with 413', async () => {
      const { topics } = await start({ limits: { maxMessageBytes: 10 } });
      await topics.publish('room', 'éééé');
      for (const message of ['éééé.', new Uint8Array(11)]) {
        expect(await failure(topics.publish('room', message))).toMatchObject(
          refusal(413, 'limits.maxMessageBytes (10)'),
        );
      }
    });

    it('refuses a reader of one topic too many with 503', async () => {
      const { topics } = await start({ limits: { maxTopics: 2 } });
      for (const topic of ['a', 'b', 'a']) await joined(topics, topic);
      expect(await failure(collect(topics.subscribe('c')))).toMatchObject(
        refusal(503, 'limits.maxTopics (2)'),
      );
    });

    it('delivers messages that are larger than the shared buffer and than a page', async () => {
      const { topics } = await start({ limits: { maxBufferedBytes: 1, maxMessageBytes: 2e6 } });
      const read = valuesOf(
        topics.subscribe<string>('room').map((text) => text.length),
        3,
      );
      await publishAll(
        topics,
        'room',
        [1.1e6, 1, 1.2e6].map((length) => 'x'.repeat(length)),
      );
      expect(await read).toEqual([1.1e6, 1, 1.2e6]);
    });

    it('asks the store about only so many topics at once', async () => {
      const { topics } = await start();
      const readers = await Promise.all(range(400).map((n) => joined(topics, `room.${n}`)));
      const head = jest.spyOn((topics as any).settings.store, 'head');
      for (const reader of readers) void reader.leave();
      expect(head.mock.calls.length).toBeLessThanOrEqual(100);
      await eventually(() => expect(new Set(head.mock.calls.map(([id]) => id)).size).toBe(400));
    });
  });

  describe('the end', () => {
    it('listens to a topic only while it has readers', async () => {
      const { topics, url } = await start();
      const expectListened = (count: number) =>
        eventually(async () => expect(await listened(topics)).toBe(count));
      topics.subscribe('never read');
      const [left, cancel, client] = [await joined(topics, 'a'), new AbortController(), clientOf(url)];
      const aborted = collect(topics.subscribe('a', { signal: cancel.signal }).filter(() => true));
      const closed = failure(collect(client.stream('read', { topic: 'b' })));
      const failed = failure(collect(topics.subscribe('c').map(() => Promise.reject(new Error('no')))));
      await expectListened(3);
      await Promise.all([left.leave(), topics.publish('c', 1), failed]);
      await expectListened(2);
      cancel.abort();
      expect(await aborted).toEqual([]);
      await expectListened(1);
      await Promise.all([client.close(), closed]);
      await expectListened(0);
    });

    it('fails readers and later calls with 503 at shutdown', async () => {
      const { topics, app } = await start();
      const [waiting, idle] = [failure((await joined(topics, 'a')).take(1)), await joined(topics, 'b')];
      await app.close();
      const later = [
        idle.take(1),
        collect(topics.subscribe('a')),
        topics.publish('a', 1),
        topics.position('a'),
      ];
      for (const error of await Promise.all([waiting, ...later.map(failure)])) {
        expect(error).toMatchObject(refusal(503, 'shut down'));
      }
      await eventually(async () =>
        expect(await command(redis, 'info', 'clients')).toMatch(/connected_clients:1\b/),
      );
    });
  });
});

describe("the memory store's own limits", () => {
  it.each([1, 5])('lets a prompt reader keep up with a loop of publishes, at size %d', async (size) => {
    const { topics } = await startInstance({ history: { size } });
    const read = (await joined(topics, 'room')).take(100);
    await Promise.all([read, publishAll(topics, 'room', range(100))]);
    expect(await read).toEqual(range(100));
  });

  it('refuses one topic too many with 503, until another has expired', async () => {
    const { topics } = await startInstance({ limits: { maxTopics: 1 }, history: { ttl: 200 } });
    await topics.publish('a', 1);
    expect(await failure(topics.publish('b', 1))).toMatchObject(refusal(503, 'limits.maxTopics (1)'));
    await eventually(() => topics.publish('b', 1));
  });

  it.each(['x'.repeat(900), '語'.repeat(300)])(
    'drops the stalest history over maxHistoryBytes (%#)',
    async (text) => {
      const { topics } = await startInstance({ limits: { maxHistoryBytes: 10_000 } });
      const [a, b] = [await topics.position('a'), await topics.position('b')];
      for (const topic of ['a', 'b']) {
        await publishAll(
          topics,
          topic,
          range(6).map(() => text),
        );
      }
      expect(await failure(collect(topics.subscribe('a', { lastPosition: a }), 1))).toMatchObject(GONE);
      expect(await valuesOf(topics.subscribe('b', { lastPosition: b }), 6)).toHaveLength(6);
    },
  );
});

describe('options', () => {
  it.each([
    [{ histroy: {} }, 'histroy'],
    [{ history: { length: 1 } }, 'length'],
    [{ history: 100 }, 'history'],
    [{ limits: null }, 'limits'],
    [{ history: { size: 0 } }, 'history.size must be a whole number'],
    [{ history: { ttl: '5m' } }, 'history.ttl must be a whole number'],
    [{ history: { ttl: Infinity } }, 'not Infinity'],
    [{ limits: { maxTopics: 1.5 } }, 'limits.maxTopics must be a whole number'],
    [{ store: 'redis://127.0.0.1' }, 'RedisTopicStore'],
    [{ store: { store: 1 } }, 'RedisTopicStore'],
  ])('refuses %j', async (options: any, text) => {
    await expect(startContext({ imports: [RSocketTopicsModule.forRoot(options)] })).rejects.toThrow(text);
  });

  it.each([
    [undefined, 'needs a url'],
    [{ url: '127.0.0.1' }, 'needs a url'],
    [{ url: 'redis://127.0.0.1', createClient() {} }, 'either'],
    [{ url: 'redis://127.0.0.1', keyPrefix: 'a' }, 'keyPrefix'],
    [{ url: 'redis://127.0.0.1', prefix: null }, 'prefix'],
    [{ url: 'redis://127.0.0.1', prefix: 'a{}' }, 'prefix'],
  ])('refuses a Redis store of %j', (options: any, text) => {
    expect(() => new RedisTopicStore(options)).toThrow(text);
  });

  it('refuses one Redis store for two applications', async () => {
    const store = new RedisTopicStore({ url: redis.url });
    await startInstance({ store });
    await expect(startInstance({ store })).rejects.toThrow('serves one application');
  });

  it('takes options from a factory', async () => {
    const useFactory = async () => ({ limits: { maxMessageBytes: 1 } });
    const app = await startContext({ imports: [RSocketTopicsModule.forRootAsync({ useFactory })] });
    expect((await failure(app.get(Topics).publish('room', 10))).status).toBe(413);
  });
});
