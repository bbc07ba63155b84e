import fc from 'fast-check';

type ValueOf<T> = T extends fc.Arbitrary<infer Value> ? Value : never;

export type Side = 'client' | 'server';
export type ItemSize = ValueOf<typeof itemSize>;
export type SourceKind = ValueOf<typeof sourceKind>;
export type Flow = ValueOf<typeof flow>;
export type CallPlan = ValueOf<typeof callPlan>;
export type Step = ValueOf<typeof step>;
export type Scenario = ValueOf<typeof scenarios>;

export const otherSide = (side: Side): Side => (side === 'client' ? 'server' : 'client');

const side = fc.constantFrom<Side>('client', 'server');
const weighted = <T>(weight: number, arbitrary: fc.Arbitrary<T>) => ({ weight, arbitrary });
const sometimes = <T>(arbitrary: fc.Arbitrary<T>) => fc.option(arbitrary, { nil: undefined, freq: 2 });
const rarely = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.oneof(weighted(5, fc.constant(undefined)), weighted(1, arbitrary));

const atTimes = <T>(arbitrary: fc.Arbitrary<T>) =>
  fc.oneof(weighted(2, fc.constant(undefined)), weighted(1, arbitrary));

const byteCount = fc.oneof(weighted(60, fc.nat(40)), weighted(20, fc.nat(400)), weighted(1, fc.nat(40_000)));
const itemSize = fc.record({ data: byteCount, metadata: rarely(byteCount) });

const sourceKind = fc.constantFrom(
  'async generator',
  'generator',
  'observable',
  'subscribable',
  'readable',
  'web stream',
);

/** The items of one direction, and how their writer and their reader behave. */
const flow = fc.record({
  items: fc.oneof(fc.array(itemSize, { maxLength: 4 }), fc.array(itemSize, { maxLength: 40, size: 'max' })),
  fails: rarely(fc.constant(true)),
  source: sourceKind,
  slowWriter: fc.boolean(),
  /** Whether an async generator's `finally` waits. */
  slowCleanup: fc.boolean(),
  slowReader: fc.boolean(),
  readerLeavesAfter: rarely(fc.integer({ min: 1, max: 10 })),
});

const callPlan = fc.record({
  from: side,
  interaction: fc.constantFrom('request-response', 'fire-and-forget', 'stream', 'channel', 'metadata-push'),
  request: itemSize,
  prefetch: sometimes(fc.integer({ min: 1, max: 6 })),
  timeout: rarely(fc.integer({ min: 1, max: 1500 })),
  /** Makes the handler return a plain value in place of a source. */
  singleValue: fc.constantFrom(false, false, true),
  /** Whether the handler returns its result, or a promise that gives it at once or after a wait. */
  handler: fc.constantFrom('sync', 'async', 'slow'),
  ignoresCancel: fc.boolean(),
  upload: flow,
  download: flow,
});

const action = <Name extends string, Fields>(
  name: Name,
  fields: { [Key in keyof Fields]: fc.Arbitrary<Fields[Key]> },
) => fc.record(fields).map((values) => ({ name, ...(values as Fields) }));

const step = fc.oneof(
  weighted(5, action('call', { plan: callPlan, times: fc.constantFrom(1, 1, 1, 1, 1, 4) })),
  weighted(1, action('abort', { pick: fc.nat() })),
  weighted(5, action('wake', { pick: fc.nat() })),
  weighted(6, action('turn', {})),
  weighted(6, action('deliver', { side, bytes: fc.oneof(fc.integer({ min: 1, max: 30 }), fc.nat(3000)) })),
  weighted(6, action('exchange', {})),
  weighted(1, action('block', { side })),
  weighted(2, action('unblock', { side })),
  weighted(1, action('cut', { noticedBy: fc.subarray<Side>(['client', 'server']) })),
  weighted(2, action('reconnect', {})),
  weighted(1, action('wait', { milliseconds: fc.nat(1500) })),
);

const endpoint = fc.record({
  fragmentSize: sometimes(fc.integer({ min: 64, max: 300 })),
  bufferBytes: fc.oneof(fc.integer({ min: 1, max: 200 }), fc.integer({ min: 1, max: 100_000 })),
  /** Undelivered bytes at which the transport asks for a pause. */
  highWaterMark: fc.constantFrom(1_000_000, 1000, 1),
  maxStreams: atTimes(fc.integer({ min: 1, max: 6 })),
  maxBufferedBytes: rarely(fc.integer({ min: 1500, max: 8000 })),
});

export const scenarios = fc.record({
  framed: fc.boolean(),
  /** Without it, the link is never cut. */
  resumable: fc.constantFrom(true, true, true, false),
  /** The server's `maxConcurrent`. */
  lease: atTimes(fc.integer({ min: 1, max: 6 })),
  closedBy: side,
  client: endpoint,
  server: endpoint,
  steps: fc.array(step, { maxLength: 150, size: 'max' }),
});

/** The same calls and steps with neither resume nor fragments, or with both if it had neither. */
export function twinOf(scenario: Scenario): Scenario {
  const { resumable, client, server } = scenario;
  const isPlain = !resumable && !client.fragmentSize && !server.fragmentSize;
  const fragmentSize = isPlain ? 64 : undefined;
  return {
    ...scenario,
    resumable: isPlain,
    client: { ...client, fragmentSize },
    server: { ...server, fragmentSize },
  };
}
