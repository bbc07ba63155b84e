import { concurrencyLease } from 'nest-rsocket/core';
import { Subject, takeUntil } from 'rxjs';
import { KiB, never } from '../core/harness.js';
import { collect, countingSource, deferred, failure, range } from '../support/events.js';
import {
  EVERYWHERE,
  Gauge,
  SCHEMES,
  call,
  checkForTraces,
  responderOf,
  sleep,
  soon,
  start,
  startNest,
  unlessHung,
} from './support.js';

checkForTraces();

const BOUNDS = {
  maxStreams: () => ({ limits: { maxStreams: 5 } }),
  'a lease': () => ({ lease: concurrencyLease({ maxConcurrent: 5 }) }),
};

/** Results whose `work` goes on after their request has ended. */
const STUBBORN = {
  promise: (work) => work(),
  async *generator(work) {
    yield await work();
  },
  async *finally(work) {
    try {
      for (;;) yield 'item';
    } finally {
      await work();
    }
  },
};

/** Five calls that the caller gives up. */
function abandonFive(client, interaction: string, data?: unknown) {
  const abandon = () =>
    interaction === 'send'
      ? client.send('send', data, { timeout: 10 })
      : collect(client.stream('stream', data, { timeout: 10, prefetch: 1 }), 1);
  return Promise.allSettled(range(5).map(abandon));
}

describe.each(EVERYWHERE)('in %s over %s', (layer, scheme) => {
  describe.each(Object.keys(BOUNDS))('under %s', (bound) => {
    const clientOptions = { lease: bound === 'a lease' };

    it.each([
      ['promise', 'send'],
      ['generator', 'stream'],
      ['finally', 'stream'],
    ])('counts a %s that outlives its request', async (kind, interaction) => {
      const gauge = new Gauge();
      const gate = deferred();
      const handle = ({ data }) =>
        data === 'next' ? 'served' : STUBBORN[kind](() => gauge.during(gate.promise));
      const server = await start(layer, scheme, handle, BOUNDS[bound]());
      const client = await server.connect(clientOptions);
      await client.send('send', 'next');
      for (let round = 0; round < 3; round++) await abandonFive(client, interaction);
      await soon(() => gauge.running > 0);
      gate.resolve();
      expect(await unlessHung(client.send('send', 'next'))).toBe('served');
      expect(gauge.peak).toBeLessThanOrEqual(5);
      await soon(() => server.connection().openStreams === 0);
    });
  });

  it('counts the handlers of a client that has left against a shared lease', async () => {
    const gauge = new Gauge();
    const gate = deferred();
    const server = await start(layer, scheme, () => gauge.during(gate.promise), BOUNDS['a lease']());
    const first = await server.connect({ lease: true });
    const lost = Promise.allSettled(range(5).map(() => first.send('send')));
    await soon(() => gauge.running === 5);
    await Promise.all([first.close(), lost]);
    const second = await server.connect({ lease: true });
    await abandonFive(second, 'send');
    gate.resolve();
    await unlessHung(second.send('send'));
    expect(gauge.peak).toBe(5);
  });

  it('rejects a request while the slots are open on the wire, and queues it once they are not', async () => {
    const started: unknown[] = [];
    const gate = deferred();
    const handle = ({ data }) => (started.push(data), gate.promise.then(() => data));
    const server = await start(layer, scheme, handle, { limits: { maxStreams: 1 } });
    const client = await server.connect();
    const controller = new AbortController();
    const first = failure(client.send('send', 'first', { signal: controller.signal }));
    await soon(() => started.length === 1);
    expect((await failure(client.send('send', 'rejected'))).status).toBe(429);

    controller.abort();
    await first;
    expect((await failure(client.send('send', 'given up', { timeout: 20 }))).status).toBe(504);
    expect(started).toEqual(['first']);
    expect(server.connection().openStreams).toBeGreaterThan(0);
    const queued = client.send('send', 'queued');
    await sleep(10);
    gate.resolve();
    expect(await unlessHung(queued)).toBe('queued');
    expect(started).toEqual(['first', 'queued']);
  });

  describe('while requests wait for a slot', () => {
    it('reads the answers that the running handlers wait for', async () => {
      const gauge = new Gauge();
      const answers: unknown[] = [];
      const handle = ({ connection, data }) =>
        gauge.during(connection.client.send('back', data).then((answer) => answers.push(answer)));
      const server = await start(layer, scheme, handle, BOUNDS.maxStreams());
      const client = await server.connect({ responder: { requestResponse: ({ data }) => data } });
      await Promise.all(range(20).map((i) => client.emit('emit', i)));
      await soon(() => answers.length === 20);
      expect(answers).toEqual(range(20));
      expect(gauge.peak).toBeLessThanOrEqual(5);
    });

    it('reads credit and cancels, and then runs the requests in order', async () => {
      const source = countingSource();
      const handled: unknown[] = [];
      const handle = ({ interaction, data }) =>
        interaction === 'stream' ? source.items : void handled.push(data);
      const client = await (await start(layer, scheme, handle, { limits: { maxStreams: 1 } })).connect();
      const items = client.stream('stream', null, { prefetch: 1 })[Symbol.asyncIterator]();
      await items.next();
      await Promise.all(range(10).map((i) => client.emit('emit', i)));
      for (const value of [1, 2, 3, 4]) {
        expect(await unlessHung(items.next())).toEqual({ done: false, value });
      }
      expect(handled).toEqual([]);
      await items.return!();
      await soon(() => handled.length === 10);
      expect(handled).toEqual(range(10));
    });
  });

  describe('closing the server', () => {
    it.each(['promise', 'generator', 'finally'])('waits for a %s that outlives its request', async (kind) => {
      const gauge = new Gauge();
      const gate = deferred();
      const handle = () => STUBBORN[kind](() => gauge.during(gate.promise.then(() => sleep(30))));
      const server = await start(layer, scheme, handle, { gracePeriod: 5000 });
      const client = await server.connect();
      const items = client.stream('stream', null, { prefetch: 1 })[Symbol.asyncIterator]();
      await (kind === 'finally' ? items.next() : soon(() => gauge.running === 1));
      await items.return!();
      await soon(() => gauge.running === 1);
      gate.resolve();
      await unlessHung(server.close());
      expect(gauge.running).toBe(0);
    });

    it('waits for the finally of a stream that it has to end', async () => {
      const gauge = new Gauge();
      const handle = () => STUBBORN.finally(() => gauge.during(sleep(10)));
      const server = await start(layer, scheme, handle, { gracePeriod: 150 });
      const client = await server.connect();
      await client.stream('stream', null, { prefetch: 1 })[Symbol.asyncIterator]().next();
      await server.close();
      expect(gauge).toMatchObject({ started: 1, running: 0 });
    });

    it.each(['open', 'closed'])('waits for the close listeners of a connection that is %s', async (state) => {
      const gauge = new Gauge();
      const handle = ({ connection }) => connection.onClose(() => gauge.during(sleep(30)));
      const server = await start(layer, scheme, handle, { gracePeriod: 5000 });
      const client = await server.connect();
      await client.send('send');
      if (state === 'closed') await Promise.all([client.close(), soon(() => gauge.started === 1)]);
      await unlessHung(server.close());
      expect(gauge).toMatchObject({ started: 1, running: 0 });
    });

    it('gives up on a handler and a listener after gracePeriod', async () => {
      let entered = false;
      const handle = ({ connection }) => ((entered = true), connection.onClose(never), never());
      const server = await start(layer, scheme, handle, { gracePeriod: 20 });
      const outcome = failure((await server.connect()).send('send'));
      await soon(() => entered);
      await unlessHung(server.close());
      expect((await outcome).status).toBe(503);
    });
  });
});

describe.each(SCHEMES)('over %s', (scheme) => {
  it('counts a handler that an interceptor has answered for', async () => {
    const gauge = new Gauge();
    const gate = deferred();
    const giveUp = new Subject<void>();
    const interceptors = [{ intercept: (_context, next) => next.handle().pipe(takeUntil(giveUp)) }];
    const server = await startNest(scheme, () => gauge.during(gate.promise), BOUNDS.maxStreams(), {
      interceptors,
    });
    const client = await server.connect();
    const answered = Promise.all(range(5).map(() => client.send('send')));
    await soon(() => gauge.running === 5);
    giveUp.next();
    await answered;
    await abandonFive(client, 'send');
    gate.resolve();
    await unlessHung(client.send('send'));
    expect(gauge.peak).toBe(5);
  });

  it.each(['guard', 'server interceptor'])('counts a %s that outlives its request', async (kind) => {
    const gauge = new Gauge();
    const gate = deferred();
    const work = () => gauge.during(gate.promise);
    const guards = kind === 'guard' ? [{ canActivate: () => work().then(() => true) }] : [];
    const serverInterceptors = kind === 'guard' ? [] : [{ request: (_request, next) => work().then(next) }];
    const server = await startNest(
      scheme,
      () => 'served',
      { ...BOUNDS.maxStreams(), serverInterceptors },
      { guards },
    );
    const client = await server.connect();
    for (let round = 0; round < 3; round++) await abandonFive(client, 'send');
    gate.resolve();
    expect(await unlessHung(client.send('send'))).toBe('served');
    expect(gauge.peak).toBeLessThanOrEqual(5);
  });

  it("bounds a client's handlers as it does a server's", async () => {
    const gauge = new Gauge();
    const gate = deferred();
    const server = await start('the core', scheme, () => {});
    await server.connect({
      ...BOUNDS.maxStreams(),
      responder: responderOf(() => gauge.during(gate.promise)),
    });
    const { client } = server.connection();
    for (let round = 0; round < 3; round++) await abandonFive(client, 'send');
    gate.resolve();
    await unlessHung(call(client, 'send'));
    expect(gauge.peak).toBeLessThanOrEqual(5);
  });

  it.each(['finally', 'close listener'])('closing a client waits for a %s of its own', async (kind) => {
    const gauge = new Gauge();
    const work = () => gauge.during(sleep(30));
    const handle = ({ connection }) =>
      kind === 'finally' ? STUBBORN.finally(work) : connection.onClose(work);
    const server = await start('the core', scheme, () => {});
    const client = await server.connect({ gracePeriod: 5000, responder: responderOf(handle) });
    await collect(server.connection().client.stream('stream', null, { prefetch: 1 }), 1);
    await unlessHung(client.close());
    expect(gauge).toMatchObject({ started: 1, running: 0 });
  });
});

describe('a client that emits and closes', () => {
  /** 'handled', 'told' if an emit or `close` failed, or else what was lost in silence. */
  async function fate(layer: string, scheme: string, count: number, gracePeriod: number) {
    let handled = 0;
    const handle = () => sleep(12).then(() => void handled++);
    const server = await start(layer, scheme, handle, { gracePeriod: 30_000, limits: { maxStreams: 1 } });
    const client = await server.connect({ gracePeriod, keepAlive: { interval: 100 } });
    const emits = range(count).map(() => client.emit('emit', 'x'.repeat(10 * KiB)));
    const outcomes = await Promise.allSettled([...emits, client.close()]);
    if (outcomes.some(({ status }) => status === 'rejected')) return 'told';
    for (let last = -1; handled < count && handled > last; await sleep(300)) last = handled;
    return handled === count ? 'handled' : `${count - handled} lost in ${layer} over ${scheme}`;
  }

  // The work has to outlast the seconds that a closing socket is kept, so all cases run at once.
  it('has every request handled, or is told', async () => {
    const fates = EVERYWHERE.flatMap(([layer, scheme]) =>
      [30_000, 20].map((gracePeriod) => fate(layer, scheme, 250, gracePeriod)),
    );
    expect((await Promise.all(fates)).filter((one) => one !== 'handled' && one !== 'told')).toEqual([]);
  }, 30_000);
});
