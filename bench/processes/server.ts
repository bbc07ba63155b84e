import { setImmediate } from 'node:timers/promises';
import { getHeapSpaceStatistics } from 'node:v8';
import type { Extras, Listening } from '../contender.js';
import { CONTENDERS, type ContenderName } from '../contenders/index.js';
import { obey } from './child.js';
import { profiling } from './profiler.js';
import { cpuMicroseconds } from './system.js';

const lifetimePeak = (): number => process.resourceUsage().maxRSS * 1024;

let growthSinceWatch: () => number;

const commands = {
  ...profiling,
  cpuMicroseconds,

  async serve(contender: ContenderName, extras: Extras): Promise<Listening> {
    return (await CONTENDERS[contender].load()).serve(extras);
  },

  /** Bytes, after garbage collection. */
  async memory(): Promise<{ resident: number; heap: number }> {
    // Buffers and handles go a turn after the collection that finds them dead.
    for (let pass = 0; pass < 3; pass++) await setImmediate(gc!());
    const { rss, heapUsed, external } = process.memoryUsage();
    // V8 sizes the young generation by how busy the process was, and it is empty now.
    const young = getHeapSpaceStatistics().find((space) => space.space_name === 'new_space')!;
    return { resident: rss - young.physical_space_size, heap: heapUsed + external };
  },

  watchMemory(): void {
    const [start, earlierPeak] = [process.memoryUsage.rss(), lifetimePeak()];
    let peak = start;
    const sample = (): number => (peak = Math.max(peak, process.memoryUsage.rss()));
    setInterval(sample, 20);
    // A server that never yields takes no samples, but the kernel sees its peak.
    growthSinceWatch = () => Math.max(sample(), lifetimePeak() > earlierPeak ? lifetimePeak() : 0) - start;
  },

  peakGrowth: (): number => growthSinceWatch(),
};

export type ServerCommands = typeof commands;

obey(commands);
