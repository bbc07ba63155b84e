// Ordinary ways to write a handler or an interceptor, which owning a request must leave working.

import { EventEmitter, on, once } from 'node:events';
import { concurrencyLease } from 'nest-rsocket/core';
import {
  BehaviorSubject,
  Observable,
  Subject,
  concatMap,
  defer,
  filter,
  from,
  groupBy,
  mergeMap,
  of,
  retry,
  take,
  tap,
  toArray,
  windowCount,
} from 'rxjs';
import { KiB, MiB, serve } from '../core/harness.js';
import { Mailbox, collect, deferred, failure, nextTurn, range } from '../support/events.js';
import { checkForTraces, soon, start, startNest, unlessHung } from './support.js';

checkForTraces();

const through = (...operators) => ({
  interceptors: [{ intercept: (_context, next) => next.handle().pipe(...operators) }],
});

it('gives all items to a handler that subscribes to its input and answers at once', async () => {
  const items = new Mailbox();
  const server = await start('Nest', 'tcp', (_request, input) => (input().subscribe(items.put), 'ok'));
  await collect((await server.connect()).channel('channel', range(5)));
  expect(await unlessHung(items.take(5))).toEqual(range(5));
});

it('stops a synchronous Observable that is returned after the cancel', async () => {
  let made = 0;
  const stopped = deferred();
  function* many() {
    try {
      while (made < 1e6) yield made++;
    } finally {
      stopped.resolve();
    }
  }
  const controller = new AbortController();
  const server = await start('Nest', 'tcp', async ({ signal }) => {
    controller.abort();
    await once(signal, 'abort');
    return from(many());
  });
  await failure(collect((await server.connect()).stream('stream', 1, { signal: controller.signal })));
  await stopped.promise;
  expect(made).toBeLessThan(10);
});

it('never subscribes to the source of a channel that is aborted already', async () => {
  let subscribed = false;
  const client = await (await start('the core', 'tcp', () => 1)).connect();
  const source = defer(() => ((subscribed = true), of(1)));
  await failure(collect(client.channel('channel', source, { signal: AbortSignal.abort() })));
  expect(subscribed).toBe(false);
});

it.each(['the core', 'Nest'] as const)(
  'lets work that starts from a Subject outlive its sender, in %s',
  async (layer) => {
    const [saving, saved] = [new Subject<void>(), deferred()];
    const save = () => new Observable((observer) => saving.pipe(take(1)).subscribe(observer));
    const handle = () =>
      new BehaviorSubject(1).pipe(
        take(1),
        concatMap(save),
        tap(() => saved.resolve()),
      );
    const server = await start(layer, 'tcp', handle, { gracePeriod: 2000 });
    const client = await server.connect();
    await client.emit('emit', 1);
    await client.close();
    await soon(() => saving.observed && server.connection() === undefined);
    saving.next();
    await unlessHung(saved.promise);
  },
);

it.each([
  ['windows', windowCount(100), 4],
  ['groups', groupBy((item) => item), 300],
])('feeds an interceptor that collects %s', async (_name, operator, count) => {
  const interceptor = through(
    operator,
    mergeMap((group: Observable<unknown>) => group.pipe(toArray())),
  );
  const client = await (await startNest('tcp', () => range(300).values(), {}, interceptor)).connect();
  expect(await unlessHung(collect(client.stream('stream', 1)))).toHaveLength(count);
});

it('feeds a filter behind a retry', async () => {
  let runs = 0;
  function* handle() {
    if (runs++ === 0) throw new Error('Once');
    yield* range(300);
  }
  const interceptor = through(
    retry(1),
    filter((item: number) => item % 100 === 99),
  );
  const client = await (await startNest('tcp', handle, {}, interceptor)).connect();
  expect(await unlessHung(collect(client.stream('stream', 1)))).toEqual([99, 199, 299]);
});

it('runs a handler that its interceptor starts after answering', async () => {
  const [answered, ran] = [deferred(), deferred()];
  const intercept = (_context, next) => (
    answered.promise.then(() => next.handle().subscribe()),
    of('cached')
  );
  const client = await (
    await startNest('tcp', () => ran.resolve(), {}, { interceptors: [{ intercept }] })
  ).connect();
  expect(await client.send('send', 1)).toBe('cached');
  answered.resolve();
  await unlessHung(ran.promise);
});

it.each([
  ['a place among the connections', { limits: { maxConnections: 1 } }, {}],
  [
    'its lease',
    { lease: concurrencyLease({ maxConcurrent: 1 }), limits: { waitTimeout: 50 } },
    { lease: true },
  ],
])('takes %s back from a generator that waits for an event', async (_name, serverOptions, clientOptions) => {
  async function* idle() {
    yield 0;
    yield* on(new EventEmitter(), 'never');
  }
  const server = await start(
    'the core',
    'tcp',
    ({ interaction }) => (interaction === 'stream' ? idle() : 'ok'),
    serverOptions,
  );
  const first = await server.connect(clientOptions);
  await collect(first.stream('stream', 1), 1);
  await first.close();
  await soon(() => server.connection() === undefined);
  await nextTurn();
  expect(
    await unlessHung(server.newClient({ ...clientOptions, reconnect: { initial: true } }).send('send', 1)),
  ).toBe('ok');
  expect(server.logged()).toContain('has not cleaned up');
});

it('runs a metadata push while the whole lease is in use', async () => {
  const [started, pushed] = [deferred(), deferred()];
  const responder = {
    requestResponse: () => (started.resolve(), pushed.promise),
    metadataPush: () => pushed.resolve(),
  };
  const server = await serve('tcp', responder, { lease: concurrencyLease({ maxConcurrent: 1 }) });
  const client = await server.client({ lease: true });
  const answered = client.send(null);
  await started.promise;
  await client.metadataPush({ 'text/plain': 'go' });
  await unlessHung(answered);
});

it('aborts the signal of a one-way handler that starts after its sender has left', async () => {
  const ended = new Mailbox();
  const handle = ({ signal, data }) => once(signal, 'abort').then(() => ended.put(data));
  const server = await start('the core', 'tcp', handle, { gracePeriod: 50, limits: { maxStreams: 1 } });
  const client = await server.connect();
  await Promise.all([client.emit('emit', 1), client.emit('emit', 2)]);
  await client.close();
  expect(await unlessHung(ended.take(2))).toEqual([1, 2]);
});

describe('a reader that makes a call for each item, when unread items have filled the memory', () => {
  async function read(itemCount: number) {
    const item = Buffer.alloc(256 * KiB);
    const handle = ({ interaction }) =>
      interaction === 'stream' ? Array(itemCount).fill(item).values() : 'ok';
    const limits = {
      maxPayloadBytes: MiB,
      maxBufferedBytes: MiB,
      maxTotalBufferedBytes: 8 * MiB,
      waitTimeout: 50,
    };
    const client = await (await start('the core', 'tcp', handle)).connect({ limits });
    const items = client.stream('stream', 1, { prefetch: itemCount })[Symbol.asyncIterator]();
    await items.next();
    // By the time of the call, all that has credit is on its way.
    const paused = () => [...client['pool'].sessions.open][0].engine.intake.isWaiting;
    await soon(paused);
    for (let turn = 0; turn < 100; turn++) await nextTurn();
    return unlessHung(client.send('send', 1));
  }

  it('gets its answer once the connection borrows from the total', async () => {
    expect(await read(10)).toBe('ok');
  });

  it('hears why there is none, if that is not enough', async () => {
    expect((await failure(read(100))).message).toContain('unread input before the answer');
  });
});
