import { concatMap, filter, mergeMap } from 'rxjs';
import { KiB, MiB } from '../core/harness.js';
import { collect, countingSource, nextTurn, range } from '../support/events.js';
import { RESPOND, RawPeer, frame } from '../support/raw-peer.js';
import { SCHEMES, call, checkForTraces, standstill, start, startNest, unlessHung } from './support.js';

checkForTraces();

/** A sixteenth of the defaults. */
const SMALL = { maxPayloadBytes: MiB, maxBufferedBytes: 4 * MiB };

/** The sizes of the items in each stream. */
const LOADS = {
  'many streams': range(20).map(() => range(80).map(() => 4 * KiB)),
  'large items': [range(20).map(() => 320 * KiB)],
  'many streams of large items': range(20).map(() => range(3).map(() => 320 * KiB)),
  'items that grow': [range(80).map((i) => (i < 40 ? 1 : 160 * KiB))],
};

/** Sources of these sizes, and readers that pause early on, until no source moves. */
function pausingReaders(load: number[][]) {
  const bytes = Buffer.alloc(Math.max(...load.flat()));
  const sources = load.map((sizes) => countingSource(sizes.length, (i) => bytes.subarray(0, sizes[i])));
  // A long stream pauses once its window has had time to grow.
  const pauseAt = load[0].length > 20 ? 10 : 1;
  let paused;
  const pause = () => (paused ??= standstill(() => sources.reduce((sum, { pulled }) => sum + pulled, 0)));
  const read = async (items) => {
    const sizes: number[] = [];
    for await (const item of items) if (sizes.push(item.length) === pauseAt) await pause();
    return sizes;
  };
  return { sources: sources.map(({ items }) => items), read };
}

async function expectDownload(layer, scheme, load: number[][], limits?) {
  const { sources, read } = pausingReaders(load);
  const server = await start(layer, scheme, ({ data }) => sources[data as number], { limits });
  const client = await server.connect({ limits });
  expect(await Promise.all(load.map((_, i) => read(client.stream('stream', i))))).toEqual(load);
}

async function expectAnswers(layer, scheme, size: number, options) {
  const answer = Buffer.alloc(size);
  const client = await (await start(layer, scheme, () => answer, options)).connect(options);
  const lengths = range(300).map(() =>
    client.send<Buffer>('send').then(
      ({ length }) => length,
      ({ message }) => message,
    ),
  );
  expect(new Set(await Promise.all(lengths))).toEqual(new Set([size]));
}

describe('with the default limits, a peer that keeps the rules', () => {
  it.each([
    [20, 100, 64 * KiB],
    [1, 20, 5 * MiB],
  ])('may pause in %d streams of %d items of %d bytes', (streams, items, size) => {
    const load = range(streams).map(() => range(items).map(() => size));
    return expectDownload('the core', 'tcp', load);
  });

  it('gets 300 large answers at once with resume', () =>
    expectAnswers('the core', 'tcp', 1e6, { resume: true }));
});

describe.each(SCHEMES)('over %s', (scheme) => {
  describe.each(['the core', 'Nest'])('in %s', (layer) => {
    it.each(Object.keys(LOADS))('a caller that pauses in %s is only slower', (name) =>
      expectDownload(layer, scheme, LOADS[name], SMALL),
    );

    it.each(Object.keys(LOADS))('a channel handler that pauses in %s is only slower', async (name) => {
      const { sources, read } = pausingReaders(LOADS[name]);
      const server = await start(layer, scheme, (_request, input) => read(input()), { limits: SMALL });
      const client = await server.connect({ limits: SMALL });
      const answers = await Promise.all(sources.map((source) => collect(client.channel('channel', source))));
      expect(answers.flat()).toEqual(LOADS[name]);
    });

    it.each([false, true])('300 large answers at once all arrive (resume: %s)', (resume) =>
      expectAnswers(layer, scheme, 62_500, { resume, limits: SMALL }),
    );

    it('a client that only answers keepalives stays, and a mute one is dropped', async () => {
      const server = await start(layer, scheme, () => 'served');
      const setup = { interval: 20, lifetime: 200 };
      const throttled = await RawPeer.setUp(server.url, setup);
      const mute = await RawPeer.setUp(server.url, { ...setup, lifetime: 300 });
      let isMuteDropped = false;
      void mute.closed.then(() => (isMuteDropped = true));
      try {
        for (let frames = 0; !isMuteDropped && frames < 200; frames++) {
          const { flags, data } = await unlessHung(throttled.next('KEEPALIVE'));
          if (flags & RESPOND) throttled.send(frame.keepAlive(false, data));
        }
        expect(isMuteDropped).toBe(true);
        throttled.send(frame.requestResponse(1, { route: 'send' }));
        expect((await throttled.next('PAYLOAD')).text).toContain('served');
      } finally {
        await Promise.all([throttled.destroy(), mute.destroy()]);
      }
    });
  });

  describe('an interceptor that drops items does not stall a stream', () => {
    const everyTenth = (item) => item % 10 === 0;
    const afterTurn = (item) => nextTurn().then(() => item);

    it.each([
      ['if it awaits a promise', [concatMap(async (item) => item), filter(everyTenth)], everyTenth],
      ['if it awaits a turn', [concatMap(afterTurn), filter(everyTenth)], everyTenth],
      ['if it awaits many at once', [mergeMap(afterTurn), filter(everyTenth)], everyTenth],
      [
        'if it drops all but the first and the last',
        [concatMap(afterTurn), filter((item: number) => item % 999 === 0)],
        (item) => item % 999 === 0,
      ],
    ])('%s', async (_name, operators, isKept) => {
      const interceptors = [{ intercept: (_context, next) => next.handle().pipe(...operators) }];
      const server = await startNest(scheme, () => countingSource(1000).items, {}, { interceptors });
      expect(await unlessHung(call(await server.connect(), 'stream'))).toEqual(range(1000).filter(isKept));
    });
  });

  it('a reader that pauses holds back no other call on its connection', async () => {
    const source = countingSource(Infinity, () => Buffer.alloc(320 * KiB));
    const handle = ({ interaction }) => (interaction === 'stream' ? source.items : 'served');
    const client = await (
      await start('the core', scheme, handle, { limits: SMALL })
    ).connect({ limits: SMALL });
    const items = client.stream<Buffer>('stream')[Symbol.asyncIterator]();
    await items.next();
    await standstill(() => source.pulled);
    expect(await unlessHung(client.send('send'))).toBe('served');
    for (let i = 0; i < 20; i++) expect((await items.next()).value).toHaveLength(320 * KiB);
  });
});
