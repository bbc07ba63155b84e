import type { BenchClient } from '../contender.js';
import { CONTENDERS } from '../contenders/index.js';
import { WORKLOADS, type Outcome } from '../workloads.js';
import { obey } from './child.js';

const clients: BenchClient[] = [];

const commands = {
  /** Resolves to whether the contender can do the work. */
  async connect(name: string, work: string, address: string): Promise<boolean> {
    const contender = await CONTENDERS[name]();
    const { connections, needs } = WORKLOADS[work];
    while (clients.length < connections) clients.push(await contender.connect(address));
    return needs in clients[0];
  },

  async run(work: string, milliseconds: number): Promise<Outcome & { seconds: number }> {
    const start = performance.now();
    const outcome = await WORKLOADS[work].run(clients as Required<BenchClient>[], start + milliseconds);
    return { ...outcome, seconds: (performance.now() - start) / 1000 };
  },
};

export type LoadCommands = typeof commands;

obey(commands);
