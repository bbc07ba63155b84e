import { STREAM_LENGTH, type Extras } from '../contender.js';
import { CONTENDERS, CONTENDER_NAMES, NEST_TCP, type ContenderName } from '../contenders/index.js';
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

const SECURED = CONTENDER_NAMES.filter((name) => name.includes('-jwt-'));
/** They are compared only with each other. */
const ZOD: ContenderName[] = ['zod-contract', 'zod-by-hand'];
const LIMITS: ContenderName[] = ['ceiling', 'floor'];

function entryOf(contender: ContenderName, method: Method): Entry {
  return { id: contender, label: CONTENDERS[contender].label, contender, method };
}

/** Every contender but those that cannot do the work, or would add nothing to it. */
function allBut(absent: ContenderName[], method: Method): Entry[] {
  return CONTENDER_NAMES.filter((name) => !absent.includes(name) && !ZOD.includes(name)).map((contender) =>
    entryOf(contender, method),
  );
}

function growth(
  what: string,
  base: number,
  unit: string,
  entryAt: (size: number) => Pick<Entry, 'method' | 'extras'>,
  contender: ContenderName = 'rsocket-tcp',
): Workload {
  const entries = [1, 10].map((factor) => ({
    id: `x${factor}`,
    label: `${base * factor} ${what}`,
    contender,
    ...entryAt(base * factor),
  }));
  return {
    title: `Growth from ${base} to ${base * 10} ${what} (${CONTENDERS[contender].label})`,
    unit,
    entries,
  };
}

function distantStream(delay: number): Workload {
  const contenders: ContenderName[] = [
    'rsocket-tcp',
    'rsocket-ws',
    'released-tcp',
    'released-ws',
    ...NEST_TCP,
  ];
  return {
    title: `Stream over a link of ${delay} ms each way (${LONG_STREAM_ITEMS} items, cut off after ${LONG_STREAM_SECONDS} s)`,
    unit: 'item',
    entries: contenders.map((contender) => ({ ...entryOf(contender, longStream), delay })),
  };
}

const requests = (inFlight: number, areas?: number): Method => timed({ kind: 'request', inFlight, areas });
const oneOnEach = (connections: number): Method =>
  timed({ kind: 'request', inFlight: connections }, { connections });

export const WORKLOADS = {
  'request-128': {
    title: 'Request-response, 128 in flight',
    unit: 'request',
    entries: allBut([], requests(128)),
  },
  'request-1': {
    title: 'Request-response, one in flight',
    unit: 'request',
    entries: allBut([], requests(1)),
    pinned: true,
  },
  'connections-100': {
    title: 'Request-response, one in flight on each of 100 connections',
    unit: 'request',
    entries: allBut([], oneOnEach(100)),
  },
  contract: {
    title: 'Request-response with a schema on input and output, 128 in flight',
    unit: 'request',
    entries: ZOD.map((contender) => entryOf(contender, requests(128))),
  },
  'fire-and-forget': {
    title: 'Fire-and-forget, checked and counted at the server',
    unit: 'message',
    entries: allBut([...SECURED, 'nest-grpc', 'spring'], timed({ kind: 'emit' })),
  },
  stream: {
    title: 'Stream from an async generator',
    unit: 'item',
    entries: allBut([...SECURED, 'spring'], timed({ kind: 'stream', length: STREAM_LENGTH, inFlight: 1 })),
  },
  'stream-5ms': distantStream(5),
  'stream-40ms': distantStream(40),
  channel: {
    title: 'Channel that echoes each item',
    unit: 'item',
    entries: allBut(
      [...SECURED, ...NEST_TCP, ...LIMITS],
      timed({ kind: 'channel', length: STREAM_LENGTH, inFlight: 1 }),
    ),
  },
  'large-json': {
    title: 'Echo of 1 MiB of JSON (the same values as Protobuf for gRPC)',
    unit: 'request',
    entries: allBut([...SECURED, 'spring'], timed({ kind: 'batch', size: MiB })),
  },
  'large-bytes': {
    title: 'Echo of 1 MiB of bytes (as Base64 for Nest TCP)',
    unit: 'request',
    entries: allBut([...SECURED, ...LIMITS], timed({ kind: 'bytes', size: MiB })),
  },
  stalled: {
    title: `A reader with unlimited credit stalls for ${STALL_SECONDS} s in a stream of ${STALLED_ITEMS} items`,
    entries: allBut([...SECURED, ...LIMITS, 'nest-tcp-nodelay', 'spring'], stalledReader),
  },
  idle: {
    title: `Server memory for each of ${IDLE_CONNECTIONS} idle connections, after garbage collection`,
    entries: allBut(
      [
        ...SECURED.filter((name) => name !== 'rsocket-tcp-jwt-setup'),
        'nest-tcp-nodelay',
        'ceiling',
        'spring',
      ],
      idleConnections,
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
