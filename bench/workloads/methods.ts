import { STREAM_LENGTH } from '../contender.js';
import type { Pair } from '../processes/pair.js';
import { METRIC, type Metrics } from '../results.js';
import type { Traffic } from './traffic.js';

export const MiB = 2 ** 20;
export const IDLE_CONNECTIONS = 3000;
export const STALLED_ITEMS = 500_000;
export const STALL_SECONDS = 2;

/** How a started pair is measured. */
export interface Method {
  /** Opened before the warm-up. */
  connections: number;
  warmUp?(pair: Pair, milliseconds: number): Promise<unknown>;
  /** May `note` what a number cannot tell. */
  measure(pair: Pair, milliseconds: number, note: (text: string) => void): Promise<Metrics>;
  /** A process keeps the memory it once took, so a second round would measure something else. */
  once?: true;
}

/** Costs are for each message, or for each of its `units`. */
export function timed(traffic: Traffic, { connections = 1, units = 1 } = {}): Method {
  return {
    connections,
    warmUp: (pair, milliseconds) => pair.load.call('run', [traffic, milliseconds], milliseconds),

    async measure(pair, milliseconds) {
      const before = await pair.serverCpu();
      const { messages, seconds, cpu, latency } = await pair.load.call(
        'run',
        [traffic, milliseconds],
        milliseconds,
      );
      const serverCpu = (await pair.serverCpu()) - before;
      const count = messages * units;
      return {
        [METRIC.rate]: count / seconds,
        [METRIC.serverCpu]: serverCpu / count,
        [METRIC.clientCpu]: cpu / count,
        ...(latency && { [METRIC.p50]: latency.p50, [METRIC.p99]: latency.p99 }),
      };
    },
  };
}

export const stalledReader: Method = {
  ...timed({ kind: 'stream', length: STREAM_LENGTH, inFlight: 1 }),
  once: true,
  async measure({ server, load }, _, note) {
    await server.call('watchMemory', []);
    const loss = await load.call('stall', [STALLED_ITEMS, STALL_SECONDS * 1000], 60_000);
    if (loss !== null) note(`The stream was lost: ${loss}`);
    return {
      [METRIC.growth]: (await server.call('peakGrowth', [])) / MiB,
      [METRIC.survived]: Number(loss === null),
    };
  },
};

export const idleConnections: Method = {
  once: true,
  // The first connections also pay for compiling the code that serves them.
  connections: 300,
  async measure(pair) {
    const before = await pair.server.call('memory', []);
    await pair.connect(IDLE_CONNECTIONS);
    const after = await pair.server.call('memory', []);
    const each = (kind: keyof typeof after): number => (after[kind] - before[kind]) / IDLE_CONNECTIONS / 1024;
    return { [METRIC.resident]: each('resident'), [METRIC.heap]: each('heap') };
  },
};
