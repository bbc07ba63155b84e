import type { Metrics } from '../workloads.js';
import { Child } from './child.js';
import type { LoadCommands } from './load.js';
import type { ServerCommands } from './server.js';

export const RATE = 'k messages/s';

/** A server process and a load process, for one contender and one workload. They idle between rounds. */
export class Pair {
  private readonly server: Child<ServerCommands>;
  private readonly load: Child<LoadCommands>;

  constructor(
    readonly contender: string,
    private readonly work: string,
    pin: string | undefined,
  ) {
    this.server = new Child(new URL('server.js', import.meta.url), pin);
    this.load = new Child(new URL('load.js', import.meta.url), pin);
  }

  /** Resolves to whether the contender can do the work. */
  start(): Promise<boolean> {
    return this.named(async () => {
      const address = await this.server.call('serve', [this.contender]);
      return this.load.call('connect', [this.contender, this.work, address]);
    });
  }

  measure(milliseconds: number): Promise<Metrics> {
    return this.named(async () => {
      const before = await this.server.call('usage', []);
      const { messages, seconds, metrics } = await this.load.call(
        'run',
        [this.work, milliseconds],
        milliseconds,
      );
      const after = await this.server.call('usage', []);
      return {
        [RATE]: messages / seconds / 1000,
        'server CPU µs': (after.cpuMicroseconds - before.cpuMicroseconds) / messages,
        ...metrics,
        'server MiB': after.residentBytes / 2 ** 20,
      };
    });
  }

  async stop(): Promise<void> {
    await this.load.stop();
    await this.server.stop();
  }

  private named<T>(task: () => Promise<T>): Promise<T> {
    return task().catch((cause: Error) => {
      throw new Error(`${this.contender} failed at ${this.work}: ${cause.message}`, { cause });
    });
  }
}
