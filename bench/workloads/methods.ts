import { STREAM_LENGTH, type StreamSource } from '../contender.js';
import type { Pair } from '../processes/pair.js';
import { METRIC, type Metrics } from '../results.js';
import type { Traffic } from './traffic.js';

export const MiB = 2 ** 20;
export const IDLE_CONNECTIONS = 3000;
export const STALLED_ITEMS = 500_000;
export const STALL_SECONDS = 2;
export const LONG_STREAM_ITEMS = 150_000;
export const LONG_STREAM_SECONDS = 2;

/** How a started pair is measured. */
export interface Method {
  /** Opened before the warm-up. */
  connections: number;
  warmUp?(pair: Pair, milliseconds: number): Promise<unknown>;
  /** May `note` what a number cannot tell. */
  measure(pair: Pair, milliseconds: number, note: (text: string) => void): Promise<Metrics>;
  /** A process keeps the memory it once took, so a second round would measure something else. */
  once?: true;
  /** Its rounds are long, so it takes fewer. */
  maxRounds?: number;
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

export function longStream(source: StreamSource, items = LONG_STREAM_ITEMS): Method {
  const shareOf = (share: number): Method =>
    timed({
      kind: 'long-stream',
      items: items * share,
      timeLimit: LONG_STREAM_SECONDS * 1000 * share,
      source,
    });
  // Shorter streams in the warm-up, which comes in many slices.
  return {
    ...shareOf(1),
    warmUp: (pair, milliseconds) => shareOf(1 / 4).warmUp!(pair, milliseconds),
    maxRounds: 7,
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
