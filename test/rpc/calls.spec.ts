import { create } from '@bufbuild/protobuf';
import { EmptySchema } from '@bufbuild/protobuf/wkt';
import { ValidationPipe } from '@nestjs/common';
import { RSocketClientModule, RSocketConnections, RSocketClient } from 'nest-rsocket';
import { RSocketRpcModule, createRpcClient } from 'nest-rsocket/rpc';
import { EMPTY, map, of } from 'rxjs';
import { collect, countingSource, failure, range } from '../support/events.js';
import { values } from '../support/nest-calls.js';
import { startApp, startContext } from '../support/nest.js';
import { entry } from '../support/raw-frames.js';
import { Lab, SampleSchema, TotalSchema } from './gen/lab/lab_pb.js';
import { LAYOUTS, counts, hex, labController, startLab } from './lab.js';

const passThrough = { intercept: (_context: unknown, next: any) => next.handle().pipe(map((item) => item)) };
const withEnhancers = (app: any) =>
  app.useGlobalInterceptors(passThrough).useGlobalPipes(new ValidationPipe({ whitelist: true }));

describe.each([
  ['rpc', 'plain', undefined],
  ['composite', 'plain', undefined],
  ['rpc', 'behind a global interceptor and pipe', withEnhancers],
] as const)('layout %s, %s', (layout, _name, configure) => {
  const start = (options = {}) => startLab({ layout, ...options }, { configure });

  it('answers a unary call, also with an empty message', async () => {
    const { lab, log } = await start();
    const sample = create(SampleSchema, { text: 'héllo', count: -3 });
    expect(await lab.echo(sample)).toEqual(sample);
    expect(await lab.echo({})).toEqual(create(SampleSchema));
    expect(log.lines).toEqual([]);
  });

  it("gives the caller a handler's error", async () => {
    const { lab } = await start();
    expect(await failure(lab.echo({ text: 'fail' }))).toMatchObject({ message: 'Refused' });
  });

  it('fires and forgets for the option and for an Empty result', async () => {
    const { lab, controller } = await start();
    expect(await lab.notify({ text: 'a' })).toEqual(create(TotalSchema));
    expect(await lab.store({ text: 'b' })).toEqual(create(EmptySchema));
    expect(await controller.heard.take(2)).toEqual(['fire-and-forget: a', 'fire-and-forget: b']);
  });

  it('goes by the option alone with the Empty rule off', async () => {
    const { lab, controller } = await start({ emptyIsFireAndForget: false });
    expect(await lab.store({ text: 'a' })).toEqual(create(EmptySchema));
    await lab.notify({ text: 'b' });
    expect(await controller.heard.take(2)).toEqual(['request-response: a', 'fire-and-forget: b']);
  });

  it('streams from the server, an empty message first', async () => {
    const { lab } = await start();
    expect(counts(await collect(lab.count({ count: 500 })))).toEqual(range(500));
    expect(counts(await values(lab.count({ count: 2 })))).toEqual([0, 1]);
    expect(await collect(lab.count({}))).toEqual([]);
  });

  it('holds a server stream to the pace of its reader, and ends it when the reader leaves', async () => {
    const { lab, controller } = await start();
    for await (const { count } of lab.count({ count: 1e9 }, { prefetch: 4 })) {
      await lab.echo({});
      expect(controller.counted.pulled).toBeLessThanOrEqual(count + 6);
      if (count === 20) break;
    }
    await controller.counted.stopped;
  });

  it.each([
    ['no message', [], 0, 0],
    ['an empty Observable', EMPTY, 0, 0],
    ['one empty message', [{}], 1, 0],
    ['one empty message from an Observable', of({}), 1, 0],
    ['an empty message first and last', [{}, { count: 2 }, {}], 3, 2],
    ['more than a window', range(1000).map((count) => ({ count })), 1000, 499_500],
  ])('streams %s from the client', async (_what, source, items, sum) => {
    const { lab } = await start();
    expect(await lab.sum(source)).toMatchObject({ items, sum });
    expect(await collect(lab.mirror(source))).toHaveLength(items);
    expect(await lab.drain(source)).toEqual(create(EmptySchema));
  });

  it('holds the source of a bidirectional call to the pace of its reader', async () => {
    const { lab } = await start();
    const source = countingSource(Infinity, (count) => ({ count }));
    for await (const { count } of lab.mirror(source.items, { prefetch: 1 })) {
      await lab.echo({});
      expect(source.pulled).toBeLessThan(count + 300);
      if (count === 40) break;
    }
    await source.stopped;
  });

  it('holds the source of a client stream while the handler does not read, and ends it with the reply', async () => {
    const { lab, controller } = await start();
    const source = countingSource(Infinity, (count) => ({ count }));
    const total = lab.sum(source.items, { userMetadata: 'stall' });
    for (let trip = 0; trip < 20; trip++) await lab.echo({});
    expect(source.pulled).toBeLessThan(20);
    controller.resumed.resolve();
    expect(await total).toMatchObject({ items: 1 });
    await source.stopped;
  });

  it('carries user metadata as text and as bytes', async () => {
    const { lab } = await start();
    const seen = async (userMetadata?: Uint8Array | string, metadata?: any) =>
      lab.ping({}, { userMetadata, metadata });
    expect(await seen('abc')).toMatchObject({ text: hex('abc'), count: 3 });
    expect(await seen(Uint8Array.of(0xff, 0))).toMatchObject({ text: 'ff00' });
    expect(await seen('abc', { 'text/x.other': 'x' })).toMatchObject({ text: hex('abc') });
    expect(await seen('abc', [{ mimeType: 'text/x.other', content: 'x' }])).toMatchObject({ count: 3 });
    expect(await collect(lab.mirror([{}], { userMetadata: 'é' }))).toMatchObject([{ text: 'é' }]);
  });

  it('keeps user metadata whole that looks like its own wrapping', async () => {
    const { lab } = await start();
    const userMetadata = entry('message/x.nest-rsocket.rpc-metadata.v0', 'inner');
    expect((await lab.ping({}, { userMetadata })).text).toBe(userMetadata.toString('hex'));
  });

  it.each([{}, { userMetadata: '' }, { auth: { token: 'secret' } }, { metadata: { 'text/x.other': 'x' } }])(
    'finds no user metadata in a call with %j',
    async (options) => {
      const { lab } = await start();
      expect((await lab.ping({}, options)).text).toBe('none');
    },
  );
});

it.each(LAYOUTS)('lets the server call a service on the client, with layout %s', async (layout) => {
  const { app, server } = await startApp();
  const type = labController();
  const context = await startContext({
    imports: [
      RSocketClientModule.register({ url: server.addresses[0], controllers: [type], gracePeriod: 0 }),
      RSocketRpcModule,
    ],
    controllers: [type],
  });
  await context.get(RSocketClient).connect();
  const [connection] = app.get(RSocketConnections);
  const lab = createRpcClient(Lab, connection.client, { layout });

  expect(await lab.ping({}, { userMetadata: 'a' })).toMatchObject({ text: hex('a') });
  await lab.notify({ text: 'b' });
  expect(await context.get(type).heard.next()).toBe('fire-and-forget: b');
  expect(counts(await collect(lab.count({ count: 3 })))).toEqual([0, 1, 2]);
  expect(await lab.sum([{}, { count: 4 }])).toMatchObject({ items: 2, sum: 4 });
  expect(counts(await collect(lab.mirror([{}, { count: 4 }])))).toEqual([0, 4]);
});

it.each([
  [create(TotalSchema), 'lab.Total'],
  ['text', 'string'],
  [null, 'null'],
  [undefined, 'undefined'],
  [[{ count: 1 }], '[object Array]'],
  [Uint8Array.of(1), '[object Uint8Array]'],
  [Promise.resolve({}), '[object Promise]'],
])('refuses to send %p as a message', async (wrong: any, kind) => {
  const { lab } = await startLab();
  const message = expect.stringContaining(`expected a lab.Sample, not ${kind}`);
  expect(await failure(lab.echo(wrong))).toMatchObject({ message });
  expect(await failure(lab.sum(of(wrong)))).toMatchObject({ message });
  expect(await failure(lab.sum(of({}, wrong)))).toMatchObject({ message });
  expect(await lab.echo({ count: 1 })).toMatchObject({ count: 1 });
});

it('ends a call on its timeout or its signal', async () => {
  const { lab } = await startLab();
  expect(await failure(lab.sum([{}], { userMetadata: 'stall', timeout: 20 }))).toMatchObject({ status: 504 });
  expect((await failure(lab.echo({}, { signal: AbortSignal.abort() }))).message).toContain('aborted');
});

it('refuses an unknown layout', () => {
  expect(() => createRpcClient(Lab, {} as any, { layout: 'grpc' as any })).toThrow("'rpc' or 'composite'");
});
