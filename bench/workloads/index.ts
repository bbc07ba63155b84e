import { STREAM_LENGTH, type Extras } from '../contender.js';
import { CONTENDERS, NEST_TCP, NEST_TCP_INTERCEPTED, type ContenderName } from '../contenders/index.js';
import {
  IDLE_CONNECTIONS,
  LONG_STREAM_ITEMS,
  LONG_STREAM_SECONDS,
  MiB,
  STALLED_ITEMS,
  STALL_SECONDS,
  idleConnections,
  longStream,
  stalledReader,
  timed,
  type Method,
} from './methods.js';

/** One row of a workload's table. */
export interface Entry {
  id: string;
  label: string;
  contender: ContenderName;
  method: Method;
  extras?: Extras;
  /** Milliseconds that a proxy adds each way. */
  delay?: number;
}

export interface Workload {
  title: string;
  /** What the rate counts, and what the CPU times are for. */
  unit?: string;
  entries: Entry[];
  pinned?: true;
}

const OURS: ContenderName[] = ['rsocket-tcp', 'rsocket-ws'];
const JWT: ContenderName[] = ['rsocket-tcp-jwt-setup', 'rsocket-tcp-jwt-request'];
const RSOCKET_JS: ContenderName[] = ['rsocket-js-tcp', 'rsocket-js-ws'];
const LIMITS: ContenderName[] = ['ceiling', 'floor'];

function entries(method: Method, ...contenders: (ContenderName | ContenderName[])[]): Entry[] {
  return contenders
    .flat()
    .map((contender) => ({ id: contender, label: CONTENDERS[contender].label, contender, method }));
}

/** A contender that is measured with both sources has a row for each. */
function alsoFromRange(...contenders: ContenderName[]): Entry[] {
  return entries(longStream('range'), contenders).map((entry) => ({
    ...entry,
    id: `${entry.id}-range`,
    label: `${entry.label}, from an Observable`,
  }));
}

function growth(
  what: string,
  base: number,
  unit: string,
  entryAt: (size: number) => Pick<Entry, 'method' | 'extras'>,
  contender: ContenderName = 'rsocket-tcp',
): Workload {
  const rows = [1, 10].map((factor) => ({
    id: `x${factor}`,
    label: `${base * factor} ${what}`,
    contender,
    ...entryAt(base * factor),
  }));
  return {
    title: `Growth from ${base} to ${base * 10} ${what} (${CONTENDERS[contender].label})`,
    unit,
    entries: rows,
  };
}

function distantStream(delay: number): Workload {
  const direct = [
    ...entries(longStream('generator'), OURS, 'released-tcp'),
    ...entries(longStream('range'), NEST_TCP),
  ];
  return {
    title: `Stream over a round trip of ${2 * delay} ms, cut off after ${LONG_STREAM_SECONDS} s`,
    unit: 'item',
    entries: direct.map((entry) => ({ ...entry, delay })),
  };
}

const requests = (inFlight: number, areas?: number): Method => timed({ kind: 'request', inFlight, areas });
const oneOnEach = (connections: number): Method =>
  timed({ kind: 'request', inFlight: connections }, { connections });

export const WORKLOADS = {
  'request-128': {
    title: 'Request-response, 128 in flight',
    unit: 'request',
    entries: entries(
      requests(128),
      'rsocket-tcp',
      JWT,
      'rsocket-tcp-interceptor',
      'rsocket-tcp-telemetry',
      'rsocket-tcp-telemetry-sdk',
      'rsocket-ws',
      'rsocket-core',
      'released-tcp',
      NEST_TCP,
      NEST_TCP_INTERCEPTED,
      'nest-grpc',
      RSOCKET_JS,
      'spring',
      'ceiling-interceptor',
      LIMITS,
    ),
  },
  'request-1': {
    title: 'Request-response, one in flight',
    unit: 'request',
    entries: entries(
      requests(1),
      OURS,
      'released-tcp',
      NEST_TCP,
      'nest-grpc',
      RSOCKET_JS,
      'rsocket-js-ws-bufferutil',
      LIMITS,
    ),
    pinned: true,
  },
  'connections-100': {
    title: 'Request-response, one in flight on each of 100 connections',
    unit: 'request',
    entries: entries(oneOnEach(100), OURS, 'released-tcp', NEST_TCP, RSOCKET_JS, LIMITS),
  },
  contract: {
    title: 'Request-response with a schema on input and output, 128 in flight',
    unit: 'request',
    entries: entries(requests(128), 'zod-contract', 'zod-by-hand'),
  },
  'fire-and-forget': {
    title: 'Fire-and-forget, checked and counted at the server',
    unit: 'message',
    entries: entries(timed({ kind: 'emit' }), OURS, 'released-tcp', NEST_TCP, 'rsocket-js-tcp', 'ceiling'),
  },
  stream: {
    title: `Stream of ${LONG_STREAM_ITEMS} items`,
    unit: 'item',
    entries: [
      ...entries(longStream('generator'), OURS, 'rsocket-core', 'released-tcp', LIMITS),
      ...alsoFromRange('rsocket-tcp', 'released-tcp', 'ceiling'),
      ...entries(longStream('range'), NEST_TCP, 'rsocket-js-tcp'),
      // It is slow, and has to hold the whole stream.
      ...entries(longStream('range', STREAM_LENGTH), 'nest-grpc'),
    ],
  },
  'stream-5ms': distantStream(5),
  'stream-40ms': distantStream(40),
  channel: {
    title: 'Channel that echoes each item',
    unit: 'item',
    entries: entries(
      timed({ kind: 'channel', length: STREAM_LENGTH, inFlight: 1 }),
      OURS,
      'released-tcp',
      'nest-grpc',
      'rsocket-js-tcp',
      'spring',
    ),
  },
  'large-json': {
    title: 'Echo of 1 MiB of JSON (the same values as Protobuf for gRPC)',
    unit: 'request',
    entries: entries(
      timed({ kind: 'batch', size: MiB }),
      OURS,
      'released-tcp',
      NEST_TCP,
      'nest-grpc',
      'rsocket-js-tcp',
      'ceiling',
    ),
  },
  'large-bytes': {
    title: 'Echo of 1 MiB of bytes (as Base64 for Nest TCP)',
    unit: 'request',
    entries: entries(
      timed({ kind: 'bytes', size: MiB }),
      OURS,
      'rsocket-ws-bufferutil',
      'rsocket-core',
      'released-tcp',
      NEST_TCP,
      'nest-grpc',
      RSOCKET_JS,
      'rsocket-js-ws-bufferutil',
      'spring',
    ),
  },
  stalled: {
    title: `A reader with unlimited credit stalls for ${STALL_SECONDS} s in a stream of ${STALLED_ITEMS} items`,
    entries: entries(stalledReader, OURS, 'released-tcp', 'nest-tcp', 'rsocket-js-tcp'),
  },
  idle: {
    title: `Server memory for each of ${IDLE_CONNECTIONS} idle connections, after garbage collection`,
    entries: entries(
      idleConnections,
      OURS,
      'rsocket-tcp-jwt-setup',
      'released-tcp',
      'nest-tcp',
      'nest-grpc',
      RSOCKET_JS,
    ),
  },
  'growth-connections': growth('connections', 100, 'request', (size) => ({ method: oneOnEach(size) })),
  'growth-streams': growth('open streams', 100, 'item', (inFlight) => ({
    method: timed({ kind: 'stream', length: 100, inFlight }),
  })),
  'growth-routes': growth('routes', 100, 'request', (routes) => ({
    method: requests(128, routes),
    extras: { routes },
  })),
  'growth-rules': growth(
    'rules',
    100,
    'request',
    (rules) => ({ method: requests(128, rules), extras: { rules } }),
    'rsocket-tcp-jwt-setup',
  ),
  'growth-payload': growth('MiB of bytes', 1, 'MiB', (units) => ({
    method: timed({ kind: 'bytes', size: units * MiB }, { units }),
  })),
} satisfies Record<string, Workload>;

export type WorkloadName = keyof typeof WORKLOADS;

export const WORKLOAD_NAMES = Object.keys(WORKLOADS) as WorkloadName[];
