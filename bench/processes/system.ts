import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer, type AddressInfo } from 'node:net';
import { HOST } from '../contender.js';

/** Linux counts a process's time in hundredths of a second. */
const TICK_MICROSECONDS = 10_000;

/** Of this process, or on Linux of another, over all its threads. */
export function cpuMicroseconds(pid?: number): number {
  if (pid === undefined) {
    const { user, system } = process.cpuUsage();
    return user + system;
  }
  if (process.platform !== 'linux') return NaN;
  const [user, system] = readFileSync(`/proc/${pid}/stat`, 'utf8').split(') ')[1].split(' ').slice(11, 13);
  return (Number(user) + Number(system)) * TICK_MICROSECONDS;
}

/** The time that a virtual machine's host has kept from its cores. Only Linux tells. */
export function stolenMicroseconds(): number {
  if (process.platform !== 'linux') return 0;
  return Number(readFileSync('/proc/stat', 'utf8').split(/\s+/, 9)[8]) * TICK_MICROSECONDS;
}

/** For a server that does not tell which port it bound, or takes port 0 for "not set". */
export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

export const isInstalled = (command: string): boolean => spawnSync(command, ['--version']).status === 0;

/** The first core that this process may use, or nothing where processes cannot be pinned. */
export function coreToPin(): string | undefined {
  const { stdout } = spawnSync('taskset', ['-cp', String(process.pid)], { encoding: 'utf8' });
  return /: (\d+)/.exec(stdout ?? '')?.[1];
}

export function pin(pid: number, core: string): void {
  execFileSync('taskset', ['-acp', core, String(pid)], { stdio: 'pipe' });
}
