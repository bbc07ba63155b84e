import { ErrorCode } from 'nest-rsocket/core';
import { WebSocketServer } from 'ws';
import {
  ada,
  AdminController,
  bearer,
  bob,
  permitAll,
  secret,
  startSecured,
  users,
} from '../../security/harness.js';
import { answer, values } from '../../support/nest-calls.js';
import { closeAfterTest } from '../../support/nest.js';
import { TcpProxy } from '../../support/proxy.js';
import { SetupRoutes, SharedRoutes } from '../support/nest-routes.js';
import { Observations } from '../support/observations.js';
import { range } from '../support/samples.js';
import { useClientPage } from './chromium.js';
import { describeInteractions, echoBytes, type Peer, readOneOfEight, withClient } from './interactions.js';

const { tab, origin, run } = useClientPage();
let nest: Peer;
const call = withClient(run, () => nest.url);

async function start(allowedOrigins: string[]) {
  const { app, server, log } = await startSecured(
    { simple: { users }, jwt: { secret }, rules: permitAll },
    {
      controllers: [SharedRoutes, SetupRoutes, AdminController],
      providers: [Observations],
      server: { url: 'ws://127.0.0.1:0/rsocket', allowedOrigins, resume: true },
    },
  );
  return { url: server.addresses[0], observed: (key) => app.get(Observations).of(key), log };
}

const refusalOf = (url, options = {}) =>
  run(
    ({ connect, url, options }) =>
      connect(url, options).catch((error) => ({ ...error, message: error.message })),
    { url, options },
  );

beforeEach(async () => void (nest = await start([origin()])));

describeInteractions(run, () => nest);

it("needs none of Node's globals, and changes none of the page's", async () => {
  const outcome = await tab.page.evaluate(async (url) => {
    const owners = [globalThis, Symbol, Promise, Object.prototype, Array.prototype, Uint8Array.prototype];
    const snapshot = () =>
      owners.flatMap((owner) =>
        Reflect.ownKeys(owner).flatMap((key) => [key, Object.getOwnPropertyDescriptor(owner, key)!.value]),
      );
    const before = snapshot();
    const { connect, cborCodec } = await import('/client.js');
    const client = await connect(url, {
      codecs: [cborCodec],
      dataMimeType: cborCodec.mimeType,
      resume: true,
    });
    const doubled = await client.send('double', 21);
    await client.close();
    const changed = snapshot()
      .filter((entry) => !before.includes(entry))
      .map(String);
    return { doubled, status: client.status, changed, node: [typeof Buffer, typeof process, typeof global] };
  }, nest.url);
  expect(outcome).toEqual({
    doubled: 42,
    status: 'disconnected',
    changed: [],
    node: Array(3).fill('undefined'),
  });
});

it.each([200_000, 3_000_000])('exchanges %d bytes, which Chromium splits past 128 KiB', async (size) => {
  expect(await call(echoBytes, { size })).toBe(size);
});

it("gets an error's status and details", async () => {
  const errors = await call(({ client }) =>
    Promise.all(
      ['nowhere', 'fail.custom'].map((route) => client.send(route).catch((error) => ({ ...error }))),
    ),
  );
  expect(errors).toMatchObject([{ status: 404, remote: true }, { details: { litres: 0 } }]);
});

it('answers calls from the server', async () => {
  await run(
    async ({ connect, Routes, url }) => {
      const responder = new Routes()
        .add('fuel.{tank}', { requestResponse: ({ params, data }) => ({ ...params, ...data }) })
        .add('log', {
          requestStream: async function* () {
            yield* [1, 2];
          },
        });
      await connect(url, { responder, setup: { route: 'join.page' } });
    },
    { url: nest.url },
  );
  const page = await nest.observed('page').take();
  expect(await answer(page.send('fuel.left', { unit: 'kg' }))).toEqual({ tank: 'left', unit: 'kg' });
  expect(await values(page.stream('log'))).toEqual([1, 2]);
});

describe('authentication', () => {
  it('takes a password at setup and a token for one call', async () => {
    const answers = await withClient(run, () => nest.url, { auth: bob })(
      async ({ client, auth }) => [
        await client.send('who'),
        await client.send('admin').catch((error) => error.status),
        await client.send('admin', undefined, { auth }),
      ],
      { auth: bearer({ sub: 'zoë', roles: ['ADMIN'] }) },
    );
    expect(answers).toEqual(['bob', 403, 'done']);
  });

  it('refuses a wrong password', async () => {
    const refusal = await refusalOf(nest.url, { auth: { ...ada, password: 'wrong' } });
    expect(refusal).toMatchObject({ code: ErrorCode.REJECTED_SETUP, status: 401 });
  });
});

describe('back-pressure', () => {
  it("holds the server's generator to the window", async () => {
    expect(await call(readOneOfEight, { key: 'slow' })).toBe(1);
    expect(await nest.observed('slow.pulled').take()).toBeLessThanOrEqual(9);
  });

  it('goes on sending after the socket has been full', async () => {
    const lengths = await call(async ({ client, collect }) => {
      const items = Array.from({ length: 20 }, () => new Uint8Array(400_000));
      return (await collect(client.channel('channel.bytes', items))).map((item) => item.length);
    });
    expect(lengths).toEqual(Array(20).fill(400_000));
  });
});

describe('a cut link', () => {
  let proxy: TcpProxy;
  beforeEach(async () => {
    proxy = closeAfterTest(await TcpProxy.start(nest.url));
    await tab.page.exposeFunction('cut', () => proxy.cut());
    await tab.page.exposeFunction('stall', () => proxy.stall());
    await tab.page.exposeFunction('restore', () => proxy.restore());
  });

  it('fails the open call, and reconnects with new credentials', async () => {
    const outcome = await run(
      async ({ connect, url, logins }) => {
        const client = await connect(url, { auth: () => logins.shift() });
        const statuses = [];
        client.onStatus((status) => statuses.push(status));
        const lost = client.send('never.cut').catch((error) => error.code);
        const first = await client.send('who');
        await globalThis.cut();
        return [first, await lost, await client.send('who'), statuses];
      },
      { url: proxy.url, logins: [ada, bob] },
    );
    expect(outcome).toEqual(['ada', ErrorCode.CONNECTION_ERROR, 'bob', ['reconnecting', 'connected']]);
  });

  it('is noticed by its silence', async () => {
    const keepAlive = { interval: 100, lifetime: 1500 };
    const outcome = await withClient(run, () => proxy.url, { keepAlive })(async ({ client }) => {
      await globalThis.stall();
      const code = await client.send('double', 1).catch((error) => error.code);
      await globalThis.restore();
      return [code, await client.send('double', 2)];
    });
    expect(outcome).toEqual([ErrorCode.CONNECTION_ERROR, 4]);
  });

  it('resumes a channel with every item once and in order', async () => {
    const sent = range(300).map((n) => ({ n }));
    const received = await withClient(run, () => proxy.url, { resume: true })(
      async ({ client, sent }) => {
        const items = [];
        for await (const item of client.channel('channel.objects', sent, { prefetch: 8 })) {
          if ([50, 200].includes(items.push(item))) await globalThis.cut();
        }
        return items;
      },
      { sent },
    );
    expect([received, proxy.accepted]).toEqual([sent, 3]);
  });
});

describe('refusals name their cause:', () => {
  it('a foreign origin', async () => {
    const { url, log } = await start([]);
    expect(await refusalOf(url)).toMatchObject({
      status: 503,
      message: expect.stringContaining('allowedOrigins'),
    });
    expect(await log.line('Refused a WebSocket')).toContain(origin());
  });

  it('a scheme that a browser does not have', async () => {
    expect((await refusalOf(nest.url.replace('ws:', 'tcp:'))).message).toMatch(/ws.*wss/);
  });

  it('CBOR without its codec', async () => {
    const { message } = await refusalOf(nest.url, { dataMimeType: 'application/cbor' });
    expect(message).toContain('the option codecs');
  });

  it('a server that sends text', async () => {
    const server = closeAfterTest(new WebSocketServer({ host: '127.0.0.1', port: 0 }));
    server.on('connection', (socket) => socket.send('hello'));
    await new Promise((listening) => server.on('listening', listening));
    expect((await refusalOf(`ws://127.0.0.1:${server.address().port}`)).message).toContain('text message');
  });
});
