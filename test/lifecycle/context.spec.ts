import { AsyncLocalStorage } from 'node:async_hooks';
import { getEventListeners } from 'node:events';
import { Controller } from '@nestjs/common';
import { ConnectPattern, RSocketClient } from 'nest-rsocket';
import { RSocketError } from 'nest-rsocket/core';
import { Observable, concat, of, throwError } from 'rxjs';
import { never } from '../core/harness.js';
import { collect, failure, nextTurn, range } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import {
  EVERYWHERE,
  INTERACTIONS,
  SCHEMES,
  TWO_WAY,
  call,
  checkForTraces,
  responderOf,
  soon,
  start,
  startNest,
} from './support.js';

checkForTraces();

let storage: AsyncLocalStorage<string>;
const user = () => storage.getStore() ?? 'nobody';

beforeEach(() => void (storage = new AsyncLocalStorage()));
afterEach(() => storage.disable());

/** Notes who runs each request whose data is 'look'. Any other goes to `enter`. */
function lookout(enter: (request) => unknown = () => {}) {
  const seen: string[] = [];
  return {
    handle: (request) => (request.data === 'look' ? void seen.push(user()) : enter(request)),
    /** The users that calls of every interaction run as. */
    async users(...clients) {
      const calls = clients.flatMap((client) => INTERACTIONS.map((kind) => call(client, kind, 'look')));
      await Promise.all(calls);
      await soon(() => seen.length === calls.length);
      return [...new Set(seen.splice(0))];
    },
  };
}

/** A burst of calls as alice, with unguarded ones among them and after them, on old and new connections. */
async function expectCleanStarts(server, users, interaction = 'send') {
  const [client, other] = [await server.connect(), await server.connect()];
  const burst = Promise.all(range(100).map(() => call(client, interaction, 'alice')));
  expect((await Promise.all([users(client), burst]))[0]).toEqual(['nobody']);
  expect(await users(client, other, await server.connect())).toEqual(['nobody']);
}

describe.each(EVERYWHERE)('a request in %s over %s starts clean', (layer, scheme) => {
  const enter = () => storage.enterWith('alice');

  it.each([
    ['a handler', 'send', enter],
    ['a one-way handler', 'emit', enter],
    [
      'a generator',
      'stream',
      function* () {
        yield enter() ?? 1;
      },
    ],
    ['a teardown', 'stream', () => new Observable((subscriber) => (subscriber.complete(), enter))],
    ['an end listener', 'send', (request) => request.onEnd(enter)],
  ])('after %s has entered a context', async (_name, interaction, handler) => {
    const { handle, users } = lookout(handler);
    await expectCleanStarts(await start(layer, scheme, handle), users, interaction);
  });

  it('after a server interceptor has entered a context', async () => {
    const { handle, users } = lookout();
    const request = ({ data }, next) => (data === 'alice' && enter(), next());
    await expectCleanStarts(await start(layer, scheme, handle, { serverInterceptors: [{ request }] }), users);
  });

  it('after the listeners of a connection have entered a context', async () => {
    const { handle, users } = lookout();
    const setup = (connection) => (enter(), connection.onClose(enter));
    const server = await start(layer, scheme, handle, { serverInterceptors: [{ setup }] });
    await (await server.connect()).close();
    expect(await users(await server.connect())).toEqual(['nobody']);
  });

  it('when it has waited for the slot of another', async () => {
    const seen: string[] = [];
    const handle = ({ data }) => (seen.push(user()), storage.enterWith(data), nextTurn());
    const client = await (await start(layer, scheme, handle, { limits: { maxStreams: 1 } })).connect();
    await Promise.all(range(10).map((i) => client.emit('emit', `user ${i}`)));
    await soon(() => seen.length === 10);
    expect(new Set(seen)).toEqual(new Set(['nobody']));
  });

  it('when the server was started in a context', async () => {
    const { handle, users } = lookout();
    const server = await storage.run('starter', () => start(layer, scheme, handle));
    expect(await users(await server.connect())).toEqual(['nobody']);
  });
});

describe.each(SCHEMES)('over %s', (scheme) => {
  it('keeps what a guard enters for its own handler, and from every other', async () => {
    const guarded = new Set();
    const { handle, users } = lookout(() => void guarded.add(user()));
    const canActivate = (context) => {
      if (context.switchToRpc().getData() === 'alice') storage.enterWith('alice');
      return true;
    };
    await expectCleanStarts(await startNest(scheme, handle, {}, { guards: [{ canActivate }] }), users);
    expect(guarded).toEqual(new Set(['alice']));
  });

  it('keeps what a connect handler enters from the requests', async () => {
    @Controller()
    class Door {
      @ConnectPattern()
      connect() {
        storage.enterWith('alice');
      }
    }
    const { handle, users } = lookout();
    const server = await startNest(scheme, handle, {}, { controllers: [Door] });
    expect(await users(await server.connect(), await server.connect())).toEqual(['nobody']);
  });

  it("starts a client's handlers clean", async () => {
    const { handle, users } = lookout(() => storage.enterWith('alice'));
    const server = await start('the core', scheme, () => {});
    await storage.run('starter', () => server.connect({ responder: responderOf(handle) }));
    const { client } = server.connection();
    await Promise.all(range(100).map(() => client.send('send', 'alice')));
    expect(await users(client)).toEqual(['nobody']);
  });

  describe.each(['the core', 'Nest'])("a caller's callbacks in %s", (layer) => {
    const results = {
      complete: () => of(1),
      error: () =>
        concat(
          of(1),
          throwError(() => new RSocketError('No')),
        ),
      hang: never,
    };

    async function caller() {
      const server = await start(layer, scheme, ({ data }) => results[data as string]());
      const core = server.newClient();
      const nest = closeAfterTest(new RSocketClient({ url: server.url, gracePeriod: 0, reconnect: false }));
      /** Subscribes as `name`, and gives each callback with the user that it ran as. */
      const watch = (name: string, kind: string, result: string, options?) =>
        new Promise<string[]>((resolve) => {
          const seen: string[] = [];
          const note = (callback) => seen.push(`${callback} as ${user()}`);
          const observer = {
            next: () => note('next'),
            error: () => (note('error'), resolve(seen)),
            complete: () => (note('complete'), resolve(seen)),
          };
          const data = kind === 'channel' ? [result] : result;
          storage.run(name, () =>
            layer === 'Nest'
              ? nest[kind](kind, data, options).subscribe(observer)
              : core.subscribe(
                  kind === 'emit' ? 'fire-and-forget' : (kind as any),
                  kind,
                  data,
                  options,
                  observer,
                ),
          );
        });
      return { server, watch };
    }

    it.each(TWO_WAY)('run in the context that subscribed to a %s', async (kind) => {
      const { watch } = await caller();
      // The first round waits for the connection.
      for (let round = 0; round < 2; round++) {
        expect(await Promise.all([watch('ada', kind, 'complete'), watch('bob', kind, 'error')])).toEqual([
          ['next as ada', 'complete as ada'],
          ['next as bob', 'error as bob'],
        ]);
      }
    });

    it('run in the context that subscribed to an emit', async () => {
      const { watch } = await caller();
      const seen = await Promise.all(['ada', 'bob'].map((name) => watch(name, 'emit', 'complete')));
      expect(seen.map((callbacks) => callbacks.at(-1))).toEqual(['complete as ada', 'complete as bob']);
    });

    it('run in it after a timeout, an abort by another and a lost connection', async () => {
      const { server, watch } = await caller();
      const controller = new AbortController();
      const aborted = watch('bob', 'stream', 'hang', { signal: controller.signal });
      const lost = watch('cy', 'send', 'hang');
      await watch('dee', 'send', 'complete');
      const timedOut = await watch('ada', 'send', 'hang', { timeout: 5 });
      storage.run('eve', () => controller.abort());
      server.connection().close();
      expect([timedOut, await aborted, await lost]).toEqual([
        ['error as ada'],
        ['error as bob'],
        ['error as cy'],
      ]);
    });
  });

  it("reads a channel's source in the caller's context", async () => {
    const client = (await start('the core', scheme, (_request, input) => input())).newClient();
    function* source() {
      for (let i = 0; i < 40; i++) yield user();
    }
    const echo = (name) =>
      storage.run(name, async () => new Set(await collect(client.channel('channel', source()))));
    expect(await Promise.all(['ada', 'bob'].map(echo))).toEqual([new Set(['ada']), new Set(['bob'])]);
  });

  it("keeps what a caller's callback enters from other callers and from handlers", async () => {
    const { handle, users } = lookout(() => 'answer');
    const server = await start('the core', scheme, handle);
    const client = await server.connect();
    const seen: string[] = [];
    const next = () => (seen.push(user()), storage.enterWith('alice'));
    for (let i = 0; i < 100; i++) {
      client.subscribe('request-response', 'send', i, undefined, { next, error() {}, complete() {} });
    }
    await soon(() => seen.length === 100);
    expect(new Set(seen)).toEqual(new Set(['nobody']));
    expect(await users(client)).toEqual(['nobody']);
  });

  describe('a signal that many calls share', () => {
    it.each(INTERACTIONS)('draws no warning from 50 of %s, and keeps no listener', async (interaction) => {
      const server = await start('the core', scheme, () => 'answer');
      const { signal } = new AbortController();
      const client = server.newClient();
      await Promise.all(range(50).map(() => call(client, interaction, 'data', { signal })));
      expect(getEventListeners(signal, 'abort')).toEqual([]);
    });

    it('aborts the calls that are left, on every client, after others have ended', async () => {
      const server = await start('the core', scheme, ({ data }) => (data === 'hang' ? never() : data));
      const controller = new AbortController();
      const options = { signal: controller.signal };
      const clients = await Promise.all(range(12).map(() => server.connect()));
      await clients[0].send('send', 'before', options);
      const calls = clients.map((client) => failure(client.send('send', 'hang', options)));
      await clients[0].send('send', 'between', options);
      controller.abort('enough');
      expect((await Promise.all(calls)).map(({ cause }) => cause)).toEqual(clients.map(() => 'enough'));
      expect(getEventListeners(controller.signal, 'abort')).toEqual([]);
    });

    it.each(['request', 'connection'])("draws no warning if it is a %s's own", async (owner) => {
      const fanOut = (request) => {
        const { signal } = owner === 'request' ? request : request.connection;
        return Promise.all(range(50).map((i) => request.connection.client.send('back', i, { signal })));
      };
      const server = await start('Nest', scheme, fanOut);
      const client = await server.connect({ responder: { requestResponse: ({ data }) => data } });
      expect(await client.send('send')).toEqual(range(50));
    });
  });
});
