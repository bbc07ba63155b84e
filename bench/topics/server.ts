import { setImmediate as nextTurn } from 'node:timers/promises';
import { obey } from '../processes/child.js';
import { profiling } from '../processes/profiler.js';
import { cpuMicroseconds } from '../processes/system.js';
import { CONTENDERS, ROOM, type Instance, type Name, type Setup } from './contenders.js';

const TEXT = 'x'.repeat(80);
const IN_FLIGHT = 100;
let instance: Instance;

const commands = {
  ...profiling,
  async serve(name: Name, setup: Setup): Promise<string> {
    return (instance = await CONTENDERS[name].serve(setup)).url;
  },
  /** All in one turn of the event loop. */
  async publish(first: number, count: number): Promise<void> {
    await Promise.all(
      Array.from({ length: count }, (_, index) => instance.publish(ROOM, { n: first + index, text: TEXT })),
    );
  },
  async useTopicsOnce(count: number): Promise<void> {
    for (let n = 0; n < count; n += IN_FLIGHT) {
      await Promise.all(
        Array.from({ length: IN_FLIGHT }, (_, index) =>
          instance.publish(`topic ${n + index}`, { n, text: TEXT }),
        ),
      );
    }
  },
  cpu: (): number => cpuMicroseconds(),
  /** Heap and buffers, in MiB. */
  async memory(): Promise<number> {
    for (let pass = 0; pass < 3; pass++) {
      gc!();
      await nextTurn();
    }
    const { heapUsed, external } = process.memoryUsage();
    return (heapUsed + external) / 2 ** 20;
  },
};

export type ServerCommands = typeof commands;
obey(commands);
