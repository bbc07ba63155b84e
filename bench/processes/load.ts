import type { BenchClient, Contender } from '../contender.js';
import { CONTENDERS, type ContenderName } from '../contenders/index.js';
import { isMessage, message, wrongReply } from '../messages.js';
import { drive, readStalling, type Outcome, type Traffic } from '../workloads/traffic.js';
import { obey } from './child.js';
import { profiling } from './profiler.js';
import { cpuMicroseconds } from './system.js';

/** Well within a listener's backlog. */
const CONNECTING_AT_ONCE = 50;

const clients: BenchClient[] = [];
let contender: Contender;

/** One request proves the connection, and opens it for a client that connects lazily. */
async function open(address: string): Promise<void> {
  const client = (await contender.connect(address)) as BenchClient;
  const reply = await client.request(message(0));
  if (!isMessage(reply, 0)) throw wrongReply(reply, 0);
  clients.push(client);
}

const commands = {
  ...profiling,

  async prepare(name: ContenderName): Promise<void> {
    contender = await CONTENDERS[name].load();
  },

  /** Adds to the connections that are open. */
  async connect(address: string, count: number): Promise<void> {
    for (let left = count; left > 0; left -= CONNECTING_AT_ONCE) {
      await Promise.all(Array.from({ length: Math.min(left, CONNECTING_AT_ONCE) }, () => open(address)));
    }
  },

  async run(traffic: Traffic, milliseconds: number): Promise<Outcome & { seconds: number; cpu: number }> {
    const [start, cpuBefore] = [performance.now(), cpuMicroseconds()];
    const outcome = await drive(traffic, clients, start + milliseconds);
    return { ...outcome, seconds: (performance.now() - start) / 1000, cpu: cpuMicroseconds() - cpuBefore };
  },

  stall: (count: number, milliseconds: number) => readStalling(clients[0], count, milliseconds),
};

export type LoadCommands = typeof commands;

obey(commands);
