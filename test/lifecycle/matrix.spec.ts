import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { RSocketClient } from 'nest-rsocket';
import type { IncomingRequest } from 'nest-rsocket/core';
import { Observable, Subject } from 'rxjs';
import { serve } from '../core/harness.js';
import { deferred, nextTurn } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { TcpProxy } from '../support/proxy.js';
import { INTERACTIONS, SCHEMES, checkForTraces, soon, start, unlessHung } from './support.js';

/*
 * Every kind of result, in every interaction, with every ending, with and without an interceptor. The
 * seed picks the transport, the order, the side that disconnects and the turns between the steps.
 */
const SEED = Number(process.env.SEED ?? 1);
const TEXT = 'abc';

const ENDINGS = ['read', 'canceled early', 'canceled late', 'timed out', 'disconnected', 'shut down'];

checkForTraces();

let folder: string;

beforeAll(() => {
  folder = fs.mkdtempSync(join(tmpdir(), 'results-'));
  fs.writeFileSync(join(folder, 'short'), TEXT);
  fs.writeFileSync(join(folder, 'long'), TEXT.repeat(100_000));
});
afterAll(() => fs.rmSync(folder, { recursive: true }));

function randomFor(name: string) {
  let state = [...name].reduce((hash, letter) => Math.imul(hash, 31) + letter.charCodeAt(0), SEED);
  return (bound: number) => {
    state = (Math.imul(state, 1664525) + 1013904223) >>> 0;
    return Math.floor((state / 2 ** 32) * bound);
  };
}

/** What a result holds, and how often that was taken and given back. */
class Tally {
  acquired = 0;
  released = 0;
  misuses: string[] = [];

  constructor(readonly isEndless: boolean) {}

  *letters() {
    do yield* TEXT;
    while (this.isEndless);
  }

  /** Pushes the whole text, or of an endless one the first letter. */
  feed(observer) {
    for (const letter of this.isEndless ? TEXT[0] : TEXT) observer.next(letter);
    if (!this.isEndless) observer.complete();
  }

  /** A generator is released by running out or by `return`, whether or not it has begun. */
  generator(make: (letters: Iterable<string>) => any) {
    let hasRunOut = false;
    const letters = this.letters();
    const runOut = () => ((hasRunOut = true), this.released++);
    const generator = make(
      (function* () {
        yield* letters;
        runOut();
      })(),
    );
    const finish = generator.return.bind(generator);
    this.acquired++;
    return Object.assign(generator, { return: () => (hasRunOut || this.released++, finish()) });
  }
}

class Entity {
  readonly #tally: Tally;
  text = TEXT;

  constructor(tally: Tally) {
    this.#tally = tally;
  }

  subscribe() {
    this.#tally.misuses.push('subscribed to');
  }
}

/** A `pulled` result holds something from the start, and a `pushed` one only once it is subscribed to. */
const KINDS: Record<string, { shape: 'single' | 'pulled' | 'pushed'; make(tally: Tally, relay): unknown }> = {
  value: { shape: 'single', make: () => TEXT },
  promise: { shape: 'single', make: () => nextTurn().then(() => TEXT) },
  entity: { shape: 'single', make: (tally) => new Entity(tally) },
  'async generator': {
    shape: 'pulled',
    make: (tally) =>
      tally.generator(async function* (letters) {
        yield* letters;
      }),
  },
  'sync generator': {
    shape: 'pulled',
    make: (tally) =>
      tally.generator(function* (letters) {
        yield* letters;
      }),
  },
  'file stream': {
    shape: 'pulled',
    make(tally) {
      const close = (fd, done) => fs.close(fd, (error) => (tally.released++, done(error)));
      const options = {
        encoding: 'utf8',
        highWaterMark: 1,
        fs: { open: fs.open, read: fs.read, close },
      } as const;
      tally.acquired++;
      return fs.createReadStream(join(folder, tally.isEndless ? 'long' : 'short'), options);
    },
  },
  'web stream': {
    shape: 'pulled',
    make(tally) {
      const letters = tally.letters();
      const pull = (out) => {
        const { done, value } = letters.next();
        if (!done) return out.enqueue(value);
        tally.released++;
        out.close();
      };
      tally.acquired++;
      return new ReadableStream({ pull, cancel: () => void tally.released++ }, { highWaterMark: 0 });
    },
  },
  Observable: {
    shape: 'pushed',
    make: (tally) =>
      new Observable((subscriber) => {
        tally.acquired++;
        tally.feed(subscriber);
        return () => tally.released++;
      }),
  },
  Subject: {
    shape: 'pushed',
    make(tally) {
      const subject = new Subject();
      const subscribe = (...observer) => {
        const subscription = Subject.prototype.subscribe.apply(subject, observer as []);
        tally.acquired++;
        subscription.add(() => tally.released++);
        setImmediate(() => tally.feed(subject));
        return subscription;
      };
      return Object.assign(subject, { subscribe });
    },
  },
  'relayed stream': { shape: 'pushed', make: (tally, relay) => relay(tally) },
};

/** One call, from both of its ends. */
class Cell {
  readonly gate = deferred();
  readonly controller = new AbortController();
  readonly items: any[] = [];
  readonly tally: Tally;
  request: IncomingRequest | undefined;
  hasReturned = false;
  outcome: Promise<unknown> | undefined;
  isSettled = false;
  client!: RSocketClient;
  proxy: TcpProxy | undefined;

  /** `isEarly` holds the handler back until the ending is over. */
  constructor(
    readonly kind: string,
    readonly isEarly: boolean,
    isEndless: boolean,
  ) {
    this.tally = new Tally(isEndless);
  }

  get shape() {
    return KINDS[this.kind].shape;
  }

  handle(request: IncomingRequest, relay) {
    const make = () => ((this.hasReturned = true), KINDS[this.kind].make(this.tally, relay));
    this.request = request;
    return this.isEarly ? this.gate.promise.then(make) : make();
  }

  /** Reads a finite result to its end. Of an endless one it reads an item, and the rest after `gate`. */
  call(interaction: string, timeout: number | undefined) {
    const data = interaction === 'channel' ? [this.kind] : this.kind;
    const options = { signal: this.controller.signal, timeout, prefetch: 2 };
    const response = this.client[interaction](interaction, data, options);
    const read = async () => {
      if (interaction === 'emit') return response.forEach(() => {});
      if (interaction === 'send') return response.forEach((item) => this.items.push(item));
      for await (const item of response) {
        this.items.push(item);
        if (this.tally.isEndless && this.shape !== 'single') await this.gate.promise;
      }
    };
    this.outcome = read()
      .then(
        () => this.items.map((item) => item.text ?? item).join(''),
        (error) => (error.remote && error.status === 400 ? 'refused' : 'failed'),
      )
      .finally(() => (this.isSettled = true));
  }

  isUnderWay(interaction: string) {
    if (!this.request || this.isEarly) return this.request !== undefined;
    if (interaction === 'emit') return this.shape !== 'pushed' || this.tally.acquired > 0;
    return this.isSettled || (this.tally.isEndless && this.shape !== 'single' && this.items.length > 0);
  }

  expectedOutcome(interaction: string) {
    if (interaction === 'emit') return '';
    if (this.isEarly) return 'failed';
    if (interaction === 'send' && this.shape === 'pulled') return 'refused';
    return this.tally.isEndless && this.shape !== 'single' ? 'failed' : TEXT;
  }
}

/** Serves a relayed result from a second server, whose side of it is what the tally counts. */
async function startRelay(scheme: string) {
  const tallies: Tally[] = [];
  const { url, connection } = await serve(scheme, {
    requestStream: ({ data }) => KINDS.Observable.make(tallies[data as number], undefined),
  });
  const client = closeAfterTest(new RSocketClient({ url, gracePeriod: 0 }));
  await client.connect();
  return { relay: (tally) => client.stream('items', tallies.push(tally) - 1), upstream: connection() };
}

describe.each(['Nest', 'Nest with an interceptor'])(`in %s (seed ${SEED})`, (layer) => {
  describe.each(INTERACTIONS)('every result of %s', (interaction) => {
    it.each(ENDINGS)('leaves nothing behind when it is %s', async (ending) => {
      const random = randomFor(`${layer} ${interaction} ${ending}`);
      const scheme = SCHEMES[random(2)];
      const endsConnection = ending === 'disconnected' || ending === 'shut down';
      // Neither a cancel nor a timeout reaches a one-way request that has left.
      const isInterrupted = ending !== 'read' && (interaction !== 'emit' || endsConnection);
      const cells = Object.keys(KINDS)
        .map((kind) => ({ kind, rank: random(1000) }))
        .sort((a, b) => a.rank - b.rank)
        .map(({ kind }) => {
          const mayBeEarly = ending === 'timed out' || endsConnection;
          return new Cell(
            kind,
            ending === 'canceled early' || (mayBeEarly && random(2) === 0),
            isInterrupted,
          );
        });

      const { relay, upstream } = await startRelay(scheme);
      const handle = (request) => cells.find(({ kind }) => kind === request.data)?.handle(request, relay);
      const server = await start(layer, scheme, handle, { gracePeriod: 20, limits: { maxStreams: 1 } });
      const faults: string[] = [];
      /** Runs a step for all cells at once, each after some turns. A fault in one does not hide the others. */
      const each = (step: (cell: Cell) => unknown) =>
        Promise.all(
          cells.map(async (cell) => {
            for (let turns = random(3); turns > 0; turns--) await nextTurn();
            try {
              await step(cell);
            } catch (error) {
              faults.push(`${cell.kind}, ${cell.isEarly ? 'early' : 'late'}, ${scheme}: ${error}`);
            }
          }),
        );

      await each(async (cell) => {
        if (ending === 'disconnected' && random(2)) {
          cell.proxy = closeAfterTest(await TcpProxy.start(server.url));
        }
        const url = cell.proxy?.url ?? server.url;
        cell.client = closeAfterTest(new RSocketClient({ url, gracePeriod: 0, reconnect: false }));
        await cell.client.connect();
      });
      await each(async (cell) => {
        cell.call(interaction, ending === 'timed out' ? 250 : undefined);
        await soon(() => cell.isUnderWay(interaction));
      });

      if (ending === 'shut down') await unlessHung(server.close(), 'The shutdown');
      await each(async (cell) => {
        const request = cell.request!;
        if (ending.startsWith('canceled')) cell.controller.abort();
        if (ending === 'disconnected') await (cell.proxy ? cell.proxy.cut() : cell.client.close());
        if (endsConnection) await soon(() => request.connection.signal.aborted);
        else if (isInterrupted) await soon(() => request.ended);
        cell.gate.resolve();
        const outcome = await unlessHung(cell.outcome!, 'The call');
        if (outcome !== cell.expectedOutcome(interaction)) throw new Error(`The outcome is '${outcome}'`);
      });

      await each(async ({ client, request }) => {
        if (!endsConnection) await unlessHung(client.unwrap().send('send', 'next'), 'The next call');
        await soon(() => request!.connection.openStreams === 0);
      });
      await each(async (cell) => {
        const { tally, shape } = cell;
        await soon(
          () => cell.hasReturned && upstream.openStreams === 0 && tally.released >= tally.acquired,
        ).catch(() => {});
        await nextTurn();
        // An Observable that comes too late for its request need not be subscribed to.
        const isOptional = shape === 'pushed' && cell.isEarly && isInterrupted;
        const count = shape === 'single' ? 0 : isOptional ? Math.min(tally.acquired, 1) : 1;
        if (tally.acquired !== count || tally.released !== count || tally.misuses.length > 0) {
          throw new Error(JSON.stringify(tally));
        }
      });
      expect(faults).toEqual([]);
      expect(upstream.openStreams).toBe(0);
      expect(server.logged()).not.toMatch(/^error/m);
    });
  });
});
