import type { Extras, Listening } from '../contender.js';
import { CONTENDERS, type ContenderName, type Listing } from '../contenders/index.js';
import { environmentFor } from './bufferutil.js';
import { Child } from './child.js';
import type { LoadCommands } from './load.js';
import type { ProxyCommands } from './proxy.js';
import { USE_RELEASED } from './released.js';
import type { ServerCommands } from './server.js';
import { pin } from './system.js';

/** Starting may include a Maven build. */
const START_TIME = 120_000;

/** A server process and a load process, for one contender and one workload. They idle between rounds. */
export class Pair {
  readonly server: Child<ServerCommands>;
  readonly load: Child<LoadCommands>;
  listening: Listening | undefined;
  /** Where the load connects: the server, or the proxy before it. */
  private address = '';
  private proxy: Child<ProxyCommands> | undefined;
  private stopped: Promise<unknown> | undefined;

  constructor(private readonly contender: ContenderName) {
    const { released, bufferUtil }: Listing = CONTENDERS[contender];
    const nodeOptions = released ? USE_RELEASED : [];
    this.server = new Child(new URL('server.js', import.meta.url), nodeOptions, environmentFor(bufferUtil));
    this.load = new Child(new URL('load.js', import.meta.url), nodeOptions, environmentFor(bufferUtil));
  }

  /** With a `delay`, a proxy in a third process adds that many milliseconds each way. */
  async start(extras: Extras, delay?: number): Promise<void> {
    [this.listening] = await Promise.all([
      this.server.call('serve', [this.contender, extras], START_TIME),
      this.load.call('prepare', [this.contender], START_TIME),
    ]);
    this.address = this.listening.address;
    if (delay === undefined) return;
    this.proxy = new Child(new URL('proxy.js', import.meta.url));
    this.address = await this.proxy.call('start', [this.address, delay]);
  }

  connect(count: number): Promise<void> {
    return this.load.call('connect', [this.address, count], count * 20);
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
    return (this.stopped = Promise.all([this.load.stop(), this.server.stop(), this.proxy?.stop()]));
  }
}
