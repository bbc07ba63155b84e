import { RSocketClient } from 'nest-rsocket';
import { never, serve, urlFor } from '../core/harness.js';
import { RecordingLogger, failure } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { closeAfterTest, startApp } from '../support/nest.js';
import {
  SCHEMES,
  call,
  checkForTraces,
  controllerOf,
  raise,
  responderOf,
  soon,
  start,
  unlessHung,
} from './support.js';

checkForTraces();

const BROKEN = 'The hook is broken';
const FAULTS = [
  ['throws', () => raise(BROKEN)],
  ['rejects', async () => raise(BROKEN)],
] as const;

describe.each(SCHEMES.flatMap((scheme) => FAULTS.map(([name, fault]) => [scheme, name, fault] as const)))(
  'over %s, a hook that %s',
  (scheme, how, broken: () => any) => {
    const served = () => 'served';

    describe('on a client', () => {
      const options = {
        ...(how === 'throws' && {
          "an interceptor's connected": { clientInterceptors: [{ connected: broken }] },
        }),
        "an interceptor's setup": { clientInterceptors: [{ setup: broken }] },
        auth: { auth: broken },
      };

      it.each(Object.keys(options))('fails connect() and a waiting call: %s', async (name) => {
        const server = await start('the core', scheme, served);
        const client = server.newClient(options[name]);
        const errors = await Promise.all(
          [client.connect(), client.send('send')].map((outcome) => failure(unlessHung(outcome))),
        );
        for (const { message } of errors) expect(message).toContain(BROKEN);
        await soon(() => server.connection() === undefined);
      });

      it("gives the connection up: an interceptor's connected", async () => {
        const client = (await start('the core', scheme, served)).newClient({
          clientInterceptors: [{ connected: broken }],
        });
        const heard = new Promise<Error>(client.onError.bind(client));
        client.connect().catch(() => {});
        expect((await unlessHung(heard)).message).toContain(BROKEN);
      });

      it("fails the first call of Nest's client, which would reconnect", async () => {
        const { url } = await start('the core', scheme, served);
        const client = closeAfterTest(
          new RSocketClient({ url, clientInterceptors: [{ connected: broken }] }),
        );
        expect((await unlessHung(errorOf(client.send('send')))).message).toContain(BROKEN);
      });

      it("is reported, and spares the next call: an interceptor's request", async () => {
        const logger = new RecordingLogger();
        const request = ({ route }) => (route === 'stream' ? broken() : undefined);
        const client = await (
          await start('the core', scheme, served)
        ).connect({ logger, clientInterceptors: [{ request }] });
        const outcome = await unlessHung(call(client, 'stream').catch(({ message }) => message));
        expect(await client.send('send')).toBe('served');
        expect(`${outcome} ${logger.text}`).toContain(BROKEN);
      });

      it.each(['onStatus', 'onError', "a call's onEnd", 'onClose'])(
        'is logged, and the client works on: %s',
        async (name) => {
          const logger = new RecordingLogger();
          const server = await start('the core', scheme, served);
          const interceptor = {
            request: (outgoing) => void (name === "a call's onEnd" && outgoing.onEnd(broken)),
            connected: (connection) => void (name === 'onClose' && connection.onClose(broken)),
          };
          const client = server.newClient({ logger, logFrames: broken, clientInterceptors: [interceptor] });
          client[name]?.(broken);
          expect(await unlessHung(client.send('send'))).toBe('served');
          server.connection().close();
          await soon(() => client.status === 'disconnected');
          await unlessHung(client.connect());
          expect(await unlessHung(client.send('send'))).toBe('served');
          expect(logger.text).toContain(BROKEN);
        },
      );

      it.each(['next', 'complete'])(
        "is reported, and spares the next call: an observer's %s",
        async (name) => {
          const logger = new RecordingLogger();
          const client = await (await start('the core', scheme, served)).connect({ logger });
          const observer = {
            next() {},
            error: (error) => logger.error(error),
            complete() {},
            [name]: () => raise(BROKEN),
          };
          client.subscribe('stream', 'stream', null, undefined, observer);
          await soon(() => logger.text.includes(BROKEN));
          expect(await client.send('send')).toBe('served');
        },
      );

      it.each(['connect', 'close'] as const)(
        "spares Nest's client and its other listeners: on %s",
        async (event) => {
          const logger = new RecordingLogger();
          const { url } = await start('the core', scheme, served);
          const client = closeAfterTest(new RSocketClient({ url, logger }));
          let heard = 0;
          client.on(event, broken);
          client.on(event, () => void heard++);
          expect(await unlessHung(answer(client.send('send')))).toBe('served');
          await unlessHung(client.close());
          expect(heard).toBe(1);
        },
      );
    });

    describe('on a server', () => {
      it.each(['the acceptor', "an interceptor's setup"])('refuses the connection: %s', async (name) => {
        const serverInterceptors = name === 'the acceptor' ? [] : [{ setup: broken }];
        const server = await serve(scheme, name === 'the acceptor' ? broken : {}, { serverInterceptors });
        expect((await failure(unlessHung(server.client({ reconnect: false })))).remote).toBe(true);
        expect(server.logger.text).toContain(BROKEN);
      });

      it("fails the call and frees its slot: an interceptor's request", async () => {
        const request = ({ data }, next) => (data === 'break' ? broken() : next());
        const options = { serverInterceptors: [{ request }], limits: { maxStreams: 1 } };
        const server = await start('the core', scheme, served, options);
        const client = await server.connect();
        expect((await failure(unlessHung(client.send('send', 'break')))).status).toBe(500);
        expect(await unlessHung(client.send('send'))).toBe('served');
        expect(server.logged()).toContain(BROKEN);
      });

      it('fails the call: mapError', async () => {
        const server = await serve(scheme, {
          requestResponse: () => raise('First'),
          mapError: () => raise(BROKEN),
        });
        expect((await failure(unlessHung((await server.client()).send('send')))).status).toBe(500);
      });

      it.each(['onConnection', 'onEnd', 'onClose'])(
        'is logged, and the next listener runs: %s',
        async (name) => {
          const heard: string[] = [];
          const handle = (request) => {
            const owner = { onEnd: request, onClose: request.connection }[name];
            owner?.[name](broken);
            request.onEnd(() => heard.push('end'));
            request.connection.onClose(() => heard.push('close'));
            return 'served';
          };
          const onConnection = name === 'onConnection' ? broken : undefined;
          const server = await serve(scheme, responderOf(handle), { onConnection, gracePeriod: 5000 });
          expect(await unlessHung((await server.client()).send('send'))).toBe('served');
          await unlessHung(server.server.close());
          expect(heard).toEqual(['end', 'close']);
          expect(server.logger.text).toContain(BROKEN);
        },
      );

      it.each(['onOpen', 'onChange', 'onClose'])(
        "is logged, and hangs nothing: a lease policy's %s",
        async (name) => {
          const lease = {
            [name]: () => raise(BROKEN),
            onOpen: (lessee) => (lessee.grant(10, 60_000), name === 'onOpen' ? broken() : undefined),
          };
          const server = await start('the core', scheme, served, { lease, gracePeriod: 5000 });
          await unlessHung(Promise.allSettled([server.newClient({ lease: true }).send('send')]));
          await unlessHung(server.close());
          expect(server.logged()).toContain(BROKEN);
        },
      );

      it('still lets the caller hear of a failure: the logger', async () => {
        const logger = { warn: broken, error: broken };
        const handle = async ({ data }) => (data === 'break' ? raise('First') : 'served');
        const client = await (await start('the core', scheme, handle, { logger })).connect();
        await client.emit('emit', 'break');
        expect((await failure(unlessHung(client.send('send', 'break')))).status).toBe(500);
        expect(await client.send('send')).toBe('served');
      });
    });

    describe('in a Nest application', () => {
      const startWith = (configure, handle = served) =>
        startApp({
          controllers: [controllerOf(handle)],
          server: { url: urlFor(scheme), limits: { maxStreams: 1 } },
          configure,
        });

      it.each(['listening', 'connection', 'disconnection', 'close'])(
        'is logged, and the server works on: on %s',
        async (event) => {
          const { app, client, log } = await unlessHung(
            startWith((_app, server) => server.on(event, broken)),
          );
          expect(await unlessHung(answer(client.send('send')))).toBe('served');
          await unlessHung(app.close());
          await soon(() => log.lines.join().includes(BROKEN));
        },
      );

      it.each([
        ['Start', 500],
        ['End', 'served'],
      ])('settles each call and frees its slot: the processing hook %s', async (name, expected) => {
        const { client, log } = await startWith((_app, server) =>
          server[`setOnProcessing${name}Hook`](broken),
        );
        for (let i = 0; i < 2; i++) {
          expect(await unlessHung(answer(client.send('send')).catch(({ status }) => status))).toBe(expected);
        }
        await soon(() => log.lines.join().includes(BROKEN));
      });

      it('settles each call and frees its slot: an exception filter', async () => {
        const { client } = await startWith(
          (app) => app.useGlobalFilters({ catch: broken }),
          () => raise(`A handler whose filter ${how}`),
        );
        for (let i = 0; i < 2; i++) expect((await unlessHung(errorOf(client.send('send')))).status).toBe(500);
      });
    });
  },
);

describe.each(SCHEMES)('over %s, a hook that never settles', (scheme) => {
  it.each([
    ['auth', { auth: never }],
    ["an interceptor's setup", { clientInterceptors: [{ setup: never }] }],
  ])('fails connect() after setupTimeout: %s', async (_name, options) => {
    const server = await start('the core', scheme, () => {});
    const error = await failure(unlessHung(server.connect({ ...options, limits: { setupTimeout: 20 } })));
    expect(error.message).toContain('setupTimeout');
  });
});
