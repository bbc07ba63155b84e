import { NEST_TCP, NEST_TCP_INTERCEPTED } from './contenders/index.js';
import { METRIC, bestOf, type Metric, type Run } from './results.js';
import type { WorkloadName } from './workloads/index.js';

/** Rows of which the best counts. */
export interface Rival {
  name: string;
  rows: string[];
}

/** One row's figure, or with `against` its ratio to a rival's in the same run. */
export interface Comparison {
  title: string;
  work: WorkloadName;
  row: string;
  against?: Rival;
  /** Of several, the highest value counts. Default: the rate. */
  metrics?: Metric[];
}

export const NEST: Rival = { name: 'Nest TCP', rows: NEST_TCP };
export const CEILING: Rival = { name: 'the ceiling', rows: ['ceiling'] };
export const JS_TCP: Rival = { name: 'rsocket-js', rows: ['rsocket-js-tcp'] };
export const JS_WS: Rival = { name: 'rsocket-js', rows: ['rsocket-js-ws'] };

const of = (title: string, work: WorkloadName, against: Rival, row = 'rsocket-tcp'): Comparison => ({
  title,
  work,
  row,
  against,
});

/** The short table that the manual opens with. */
export const HEADLINES = {
  busy: of('Requests, 128 in flight', 'request-128', NEST),
  jwt: of('The same, with a JWT on each', 'request-128', NEST, 'rsocket-tcp-jwt-request'),
  intercepted: of(
    'The same, both with an interceptor',
    'request-128',
    { name: 'Nest TCP', rows: NEST_TCP_INTERCEPTED },
    'rsocket-tcp-interceptor',
  ),
  lone: of('One request in flight', 'request-1', NEST),
  loneOnWebSocket: of('One in flight, over WebSocket', 'request-1', JS_WS, 'rsocket-ws'),
  connections: of('One on each of 100 connections', 'connections-100', JS_TCP),
  oneWay: of('Fire-and-forget', 'fire-and-forget', NEST),
  generator: of('Stream from a generator', 'stream', NEST),
  observable: of('Stream from an Observable', 'stream', NEST, 'rsocket-tcp-range'),
  near: of('Stream, 10 ms round trip', 'stream-5ms', NEST),
  far: of('Stream, 80 ms round trip', 'stream-40ms', NEST),
  channel: of('Channel', 'channel', { name: 'Nest gRPC', rows: ['nest-grpc'] }),
  json: of('1 MiB of JSON', 'large-json', NEST),
  bytes: of('1 MiB of bytes', 'large-bytes', { name: 'Spring Boot', rows: ['spring'] }),
  bytesOnWebSocket: of('1 MiB of bytes, over WebSocket', 'large-bytes', JS_WS, 'rsocket-ws'),
};

/** NaN if a row that it needs has failed or was not run. */
export function valueOf({ work, row, against, metrics = [METRIC.rate] }: Comparison, run: Run): number {
  const best = (rows: string[], metric: Metric): number => bestOf(run.workloads[work], rows, metric) ?? NaN;
  return Math.max(
    ...metrics.map((metric) => best([row], metric) / (against ? best(against.rows, metric) : 1)),
  );
}
