import { Readable } from 'node:stream';
import { Controller } from '@nestjs/common';
import { EventPattern } from '@nestjs/microservices';
import { ConnectPattern } from 'nest-rsocket';
import { Observable, Subject, concatMap, finalize, from, map, of, takeUntil, timer } from 'rxjs';
import { collect, deferred, failure, nextTurn } from '../support/events.js';
import {
  EVERYWHERE,
  INTERACTIONS,
  SCHEMES,
  TWO_WAY,
  call,
  checkForTraces,
  missingFile,
  raise,
  soon,
  start,
  startNest,
  unlessHung,
} from './support.js';

checkForTraces();

/** Endless results, each with a way to tell that it was disposed of. */
const RESOURCES = {
  'a stream of a missing file'() {
    const result = missingFile();
    return { result, isDisposed: () => result.closed };
  },
  'a Node stream'() {
    const result = new Readable({ objectMode: true, read: () => void result.push('item') });
    return { result, isDisposed: () => result.closed };
  },
  'a Node stream that fails as it closes'() {
    const result = new Readable({ read() {}, destroy: (_error, done) => done(new Error('cannot close')) });
    return { result, isDisposed: () => result.closed };
  },
  'a web stream'() {
    let cancels = 0;
    const result = new ReadableStream({ pull: (out) => out.enqueue('item'), cancel: () => void cancels++ });
    return { result, isDisposed: () => cancels === 1 };
  },
  'a web stream whose cancel rejects'() {
    let cancels = 0;
    const result = new ReadableStream({ cancel: async () => raise(`cancel ${++cancels}`) });
    return { result, isDisposed: () => cancels === 1 };
  },
  'a generator that has begun'() {
    let isDisposed = false;
    const result = (function* () {
      try {
        for (;;) yield 'item';
      } finally {
        isDisposed = true;
      }
    })();
    result.next();
    return { result, isDisposed: () => isDisposed };
  },
  'a cursor'() {
    let returns = 0;
    const result = {
      [Symbol.asyncIterator]: () => result,
      next: async () => ({ done: false, value: 'item' }),
      return: async () => ({ done: true, value: returns++ }),
    };
    return { result, isDisposed: () => returns === 1 };
  },
};

/** Makes one of the resources for each request, by the name in its data. */
function resources() {
  const made = new Map<string, () => boolean>();
  const names = Object.keys(RESOURCES);
  return {
    names,
    make(name) {
      const { result, isDisposed } = RESOURCES[name]();
      made.set(name, isDisposed);
      return result;
    },
    /** The names of those that are not disposed of in time. */
    async left() {
      const left = () => names.filter((name) => !made.get(name)?.());
      await soon(() => left().length === 0).catch(() => {});
      return left();
    },
  };
}

describe.each(EVERYWHERE)('in %s over %s', (layer, scheme) => {
  describe('a result that nobody reads', () => {
    it('fails a request-response, and is disposed of', async () => {
      const { names, make, left } = resources();
      const client = await (await start(layer, scheme, ({ data }) => make(data))).connect();
      for (const name of names) expect((await failure(client.send('send', name))).status).toBe(400);
      expect(await left()).toEqual([]);
    });

    it('is disposed of after a fire-and-forget', async () => {
      const { names, make, left } = resources();
      const client = await (await start(layer, scheme, async ({ data }) => make(data))).connect();
      for (const name of names) await client.emit('emit', name);
      expect(await left()).toEqual([]);
    });

    it.each(TWO_WAY)('is disposed of if the %s ends before the handler returns', async (interaction) => {
      const { names, make, left } = resources();
      let entered = 0;
      const server = await start(layer, scheme, async (request) => {
        entered++;
        await new Promise((resolve) => request.onEnd(resolve));
        return make(request.data);
      });
      const client = await server.connect();
      const controller = new AbortController();
      const calls = names.map((name) =>
        failure(call(client, interaction, name, { signal: controller.signal })),
      );
      await soon(() => entered === names.length);
      controller.abort();
      await Promise.all(calls);
      expect(await left()).toEqual([]);
    });
  });

  describe('a result that fails', () => {
    it('fails its stream and is logged, even if it failed before it was read', async () => {
      const results = {
        ENOENT: missingFile,
        'failed at once': () => new Readable({ read() {} }).destroy(new Error('failed at once')),
        async 'failed earlier'() {
          const result = new Readable({ read() {} }).on('error', () => {});
          result.destroy(new Error('failed earlier'));
          await nextTurn();
          return result;
        },
        'web stream': () => new ReadableStream({ start: (out) => out.error(new Error('web stream')) }),
        'no iterator': () => ({ [Symbol.asyncIterator]: () => raise('no iterator') }),
        'sync generator': function* () {
          yield raise('sync generator');
        },
        'bad thenable': () => ({ then: () => raise('bad thenable') }),
      };
      const server = await start(layer, scheme, ({ data }) => results[data as string]());
      const client = await server.connect();
      for (const name of Object.keys(results)) {
        expect([name, (await failure(unlessHung(call(client, 'stream', name)))).status]).toEqual([name, 500]);
        expect(server.logged()).toContain(name);
      }
      await soon(() => server.connection().openStreams === 0);
    });

    it('is logged, and frees its slot, if it fails after a cancel', async () => {
      const results = {
        'late rejection': (request) =>
          new Promise((_, reject) => request.onEnd(() => reject(new Error('late rejection')))),
        'bad finally': async function* () {
          try {
            for (;;) yield 'item';
          } finally {
            raise('bad finally');
          }
        },
        'bad cancel': () => new ReadableStream({ cancel: async () => raise('bad cancel') }),
        'bad teardown': () => new Observable(() => () => raise('bad teardown')),
      };
      const entered = new Set();
      const handle = (request) => (entered.add(request.data), results[request.data]?.(request) ?? 'served');
      const server = await start(layer, scheme, handle, { limits: { maxStreams: 1 } });
      const client = await server.connect();
      for (const name of Object.keys(results)) {
        const items = client.stream('stream', name, { prefetch: 1 })[Symbol.asyncIterator]();
        await soon(() => entered.has(name));
        await nextTurn();
        await items.return!();
        expect(await unlessHung(client.send('send', 'next'))).toBe('served');
        await soon(() => server.logged().includes(name)).catch(() => {});
        expect(server.logged()).toContain(name);
      }
    });
  });

  it('closes a stream that is silent when its reader leaves', async () => {
    let cancels = 0;
    const node = new Readable({ objectMode: true, read() {} });
    node.push('first');
    const web = new ReadableStream({ start: (out) => out.enqueue('first'), cancel: () => void cancels++ });
    const server = await start(layer, scheme, ({ data }) => (data === 'node' ? node : web));
    const client = await server.connect();
    for (const name of ['node', 'web']) {
      expect(await collect(client.stream('stream', name), 1)).toEqual(['first']);
    }
    await soon(() => node.closed && cancels === 1 && server.connection().openStreams === 0);
    expect(server.logged()).toBe('');
  });

  describe("a one-way handler's Observable", () => {
    it('is released when the connection ends, and so is the place of the connection', async () => {
      const subject = new Subject();
      const handle = ({ interaction }) => (interaction === 'fire-and-forget' ? subject : 'served');
      const server = await start(layer, scheme, handle, { gracePeriod: 30, limits: { maxConnections: 1 } });
      const first = await server.connect();
      await first.emit('emit');
      await soon(() => subject.observed);
      await first.close();
      await soon(() => !subject.observed);
      const next = server.newClient({ reconnect: true });
      expect(await unlessHung(next.send('send'))).toBe('served');
    });

    it('may finish after its client has left', async () => {
      const events: string[] = [];
      const work = ({ connection }) =>
        from(new Promise((closed) => connection.onClose(closed))).pipe(
          concatMap(() => timer(20)),
          map(() => events.push('finished')),
          finalize(() => events.push('released')),
        );
      const client = await (
        await start(layer, scheme, work, { gracePeriod: 1000 })
      ).connect({ gracePeriod: 1000 });
      await client.emit('emit');
      await client.close();
      await soon(() => events.includes('released'));
      expect(events).toEqual(['finished', 'released']);
    });
  });

  describe('a result with a method named subscribe', () => {
    it('is data if it is an entity', async () => {
      const readers: unknown[] = [];
      class Newsletter {
        title = 'Weekly';
        subscribe(reader) {
          readers.push(reader);
        }
      }
      const results = {
        instance: () => new Newsletter(),
        promised: async () => new Newsletter(),
        literal: () => ({ title: 'Weekly', subscribe: (reader) => readers.push(reader) }),
      };
      const server = await start(layer, scheme, ({ data }) => results[data as string]());
      const client = await server.connect();
      for (const name of Object.keys(results)) {
        for (const interaction of INTERACTIONS) {
          const expected = interaction === 'emit' ? [] : [{ title: 'Weekly' }];
          expect(await unlessHung(call(client, interaction, name))).toEqual(expected);
        }
      }
      await soon(() => server.connection().openStreams === 0);
      expect(readers).toEqual([]);
    });

    it('is a source if it is an interop Observable, or has nothing else', async () => {
      const subscribe = (observer) => of(1, 2).subscribe(observer);
      const key = (Symbol as any).observable ?? '@@observable';
      class Foreign {
        label = 'not data';
        subscribe(observer) {
          return subscribe(observer);
        }
        [key]() {
          return this;
        }
      }
      const results = {
        foreign: new Foreign(),
        bare: { subscribe },
      };
      const client = await (await start(layer, scheme, ({ data }) => results[data as string])).connect();
      for (const name of Object.keys(results)) {
        expect([name, await unlessHung(call(client, 'stream', name))]).toEqual([name, [1, 2]]);
      }
    });
  });
});

describe.each(SCHEMES)('over %s', (scheme) => {
  it('disposes of the result of a metadata push', async () => {
    const { names, make, left } = resources();
    const client = await (await start('the core', scheme, ({ route }) => make(route))).connect();
    for (const route of names) await client.metadataPush({ 'text/plain': 'pushed' }, { route });
    expect(await left()).toEqual([]);
  });

  it('disposes of a result that an interceptor has stopped waiting for', async () => {
    const { names, make, left } = resources();
    const giveUp = new Subject<void>();
    const gate = deferred();
    let entered = 0;
    const handle = ({ data }) => (entered++, gate.promise.then(() => make(data)));
    const interceptors = [{ intercept: (_context, next) => next.handle().pipe(takeUntil(giveUp)) }];
    const client = await (await startNest(scheme, handle, {}, { interceptors })).connect();
    const calls = Promise.all(names.map((name) => call(client, 'stream', name)));
    await soon(() => entered === names.length);
    giveUp.next();
    expect((await calls).flat()).toEqual([]);
    gate.resolve();
    expect(await left()).toEqual([]);
  });

  it('disposes of the result of every handler of an event', async () => {
    const results: Readable[] = [];
    const open = () => results[results.push(missingFile()) - 1];
    @Controller()
    class Listeners {
      @EventPattern('saved')
      first() {
        return open();
      }

      @EventPattern('saved')
      second() {
        return open();
      }
    }
    const server = await startNest(scheme, () => {}, {}, { controllers: [Listeners] });
    await (await server.connect()).emit('saved');
    await soon(() => results.length === 2 && results.every((result) => result.closed));
    expect(results.map((result) => result.destroyed)).toEqual([true, true]);
  });

  it('disposes of what a connect handler returns, and refuses the connection', async () => {
    const result = new Readable({ read() {} });
    @Controller()
    class Door {
      @ConnectPattern()
      connect() {
        return result;
      }
    }
    const server = await startNest(scheme, () => {}, {}, { controllers: [Door] });
    expect((await failure(server.connect())).remote).toBe(true);
    await soon(() => result.closed);
  });

  it("closes a channel's stream if the call never leaves, and leaves an iterator for a retry", async () => {
    const { names, make, left } = resources();
    const client = (await start('the core', scheme, () => {})).newClient();
    for (const name of names) {
      await failure(collect(client.channel('channel', make(name), { signal: AbortSignal.abort() })));
    }
    expect(await left()).toEqual(['a generator that has begun', 'a cursor']);
  });

  it('fails a channel whose source fails while the client connects', async () => {
    const client = (await start('the core', scheme, (_request, input) => input())).newClient();
    const error = await failure(unlessHung(collect(client.channel('channel', missingFile()))));
    expect(error.message).toContain('ENOENT');
  });
});
