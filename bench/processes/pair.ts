import type { Extras, Listening } from '../contender.js';
import type { ContenderName } from '../contenders/index.js';
import { Child } from './child.js';
import type { LoadCommands } from './load.js';
import type { ServerCommands } from './server.js';
import { pin } from './system.js';

/** Starting may include a Maven build. */
const START_TIME = 120_000;

/** A server process and a load process, for one contender and one workload. They idle between rounds. */
export class Pair {
  readonly server = new Child<ServerCommands>(new URL('server.js', import.meta.url));
  readonly load = new Child<LoadCommands>(new URL('load.js', import.meta.url));
  listening: Listening | undefined;
  private stopped: Promise<unknown> | undefined;

  async start(contender: ContenderName, extras: Extras): Promise<void> {
    [this.listening] = await Promise.all([
      this.server.call('serve', [contender, extras], START_TIME),
      this.load.call('prepare', [contender], START_TIME),
    ]);
  }

  connect(count: number): Promise<void> {
    return this.load.call('connect', [this.listening!.address, count], count * 20);
  }

  serverCpu(): Promise<number> {
    const { pid } = this.listening!;
    return this.server.call('cpuMicroseconds', pid ? [pid] : []);
  }

  pinTo(core: string): void {
    for (const pid of [this.listening!.pid ?? this.server.pid, this.load.pid]) pin(pid, core);
  }

  async startProfiles(): Promise<void> {
    await this.server.call('startProfile', []);
    await this.load.call('startProfile', []);
  }

  async saveProfiles(prefix: string): Promise<void> {
    await this.server.call('saveProfile', [`${prefix}.server.cpuprofile`]);
    await this.load.call('saveProfile', [`${prefix}.client.cpuprofile`]);
  }

  stop(): Promise<unknown> {
    if (this.stopped) return this.stopped;
    try {
      // An orderly shutdown of the JVM would run into the next workload.
      if (this.listening?.pid) process.kill(this.listening.pid, 'SIGKILL');
    } catch {
      // It has ended already.
    }
    return (this.stopped = Promise.all([this.load.stop(), this.server.stop()]));
  }
}
