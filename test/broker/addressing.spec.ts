import { jest } from '@jest/globals';
import { BROKER_FRAME_MIME_TYPE, brokerOptions, encodeBrokerFrame, withAddress } from 'nest-rsocket/broker';
import { failure } from '../support/events.js';
import { INTERACTIONS } from './calls.js';
import { connectTo, startRecorder } from './harness.js';

const routeId = '00112233-4455-6677-8899-aabbccddeeff';
const addressed = (tags: object, routing = 'unicast'): any => ({
  type: 'ADDRESS',
  originRouteId: routeId,
  encrypted: false,
  routing,
  tags,
});
const address = {
  'radar.**': 'radar',
  'radar.all.*': { service: 'radar', tags: { Zone: 'north' }, routing: 'multicast' },
  silent: { service: 'nobody', tags: { Zone: 'south' } },
};
const ownFrame = { metadata: { [BROKER_FRAME_MIME_TYPE]: encodeBrokerFrame(addressed({ own: 'frame' })) } };

async function start(options: object = {}) {
  const { url, requests } = await startRecorder();
  return { requests, client: await connectTo(url, { routeId, address, ...options }) };
}

describe.each(INTERACTIONS)('a %s', (interaction, call) => {
  it.each([
    ['by its pattern', 'radar.find', undefined, addressed({ ServiceName: 'radar' })],
    [
      'by the most specific pattern',
      'radar.all.find',
      undefined,
      addressed({ ServiceName: 'radar', Zone: 'north' }, 'multicast'),
    ],
    [
      'by its filled-in route',
      '{name}.find',
      { params: { name: 'radar' } },
      addressed({ ServiceName: 'radar' }),
    ],
    [
      'per call, over a pattern',
      'radar.find',
      withAddress({ tags: { ShardKey: 'user', user: 'ada' }, routing: 'shard' }),
      addressed({ ShardKey: 'user', user: 'ada' }, 'shard'),
    ],
    ['by a frame in its metadata', 'radar.find', ownFrame, addressed({ own: 'frame' })],
  ])('is addressed %s', async (_, route, options, frame) => {
    const { client, requests } = await start();
    await call(client, route, options);
    const { frames, request } = await requests.next();
    expect(request.interaction).toBe(interaction);
    expect(frames).toEqual([frame]);
  });

  it.each([
    ['no address', undefined, /'weather' has no broker address.*withAddress/],
    ['an over-long tag', withAddress({ tags: { Zone: 'x'.repeat(128) } }), /tag 'Zone' must be .* 127 bytes/],
  ])('with %s fails, and is not sent', async (_, options, message) => {
    const { client, requests } = await start();
    const error = await failure(call(client, 'weather', options));
    expect(error).toMatchObject({ status: 400, message: expect.stringMatching(message) });
    await client.send('radar.next');
    expect((await requests.next()).request.route).toBe('radar.next');
  });

  it('is sent with no address once the check is off', async () => {
    const { client, requests } = await start({ requireAddress: false });
    await call(client, 'weather');
    expect((await requests.next()).frames).toEqual([]);
  });
});

describe('the default timeout', () => {
  afterEach(() => void jest.useRealTimers());

  it('is ten seconds, names the address and cancels the request', async () => {
    const { client, requests } = await start();
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate', 'queueMicrotask', 'performance', 'Date'] });
    const failed = failure(client.send('silent'));
    const { request } = await requests.next();
    const ended = new Promise((resolve) => request.onEnd(resolve));
    jest.advanceTimersByTime(10_000);
    expect(await failed).toMatchObject({
      status: 504,
      message: expect.stringContaining("'ServiceName=nobody', 'Zone=south' in 10000 ms"),
    });
    await ended;
  });

  it('covers a call that brings its own frame', async () => {
    const { client } = await start({ timeout: 20 });
    expect((await failure(client.send('silent', 1, ownFrame))).status).toBe(504);
  });

  it("yields to a call's own, and spares streams", async () => {
    const { client } = await start({ timeout: 1 });
    const signal = AbortSignal.timeout(60);
    const errors = await Promise.all([
      failure(client.send('silent', 1, { timeout: 60 })),
      failure(client.stream('silent', 1, { signal })[Symbol.asyncIterator]().next()),
    ]);
    expect(errors.map(({ message }) => message)).toEqual([
      "The call to 'silent' timed out after 60 ms",
      "The call to 'silent' was aborted",
    ]);
  });
});

it.each<[object, RegExp]>([
  [{ brokers: [] }, /needs brokers/],
  [{ serviceName: undefined }, /serviceName must be a string/],
  [{ serviceName: 'x'.repeat(128) }, /serviceName must be .* 1 to 127 bytes/],
  [{ tags: { Zone: 'x'.repeat(128) } }, /tag 'Zone'/],
  [{ tags: 'north' }, /Tags are an object/],
  [{ routeId: 'one' }, /must be a UUID/],
  [{ timeout: 0 }, /timeout is a whole number/],
  [{ metadataMimeType: 'text/plain' }, /composite metadata only/],
  [{ address: 'radar' }, /maps route patterns/],
  [{ address: { '**': {} } }, /at least one tag/],
  [{ address: { '**': undefined } }, /An address is a service's name/],
  [{ address: { '**': { Zone: 'north' } } }, /Put 'Zone' under tags/],
  [{ address: { '**': { tags: 'north' } } }, /Tags are an object/],
])('refuses the options %j at once', (options, message) => {
  expect(() => brokerOptions({ serviceName: 'tower', brokers: 'memory://unused', ...options })).toThrow(
    message,
  );
});

it('refuses a missing address for one call, rather than fall back on a pattern', () => {
  expect(() => withAddress(undefined as any)).toThrow("An address is a service's name");
});
