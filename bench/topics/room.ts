import { Child } from '../processes/child.js';
import type { Name, Setup } from './contenders.js';
import type { ReaderCommands } from './readers.js';
import type { ServerCommands } from './server.js';

const CONNECT_TIME = 120_000;

/** One contender's instances, and a process with the readers of its one room. */
export class Room {
  readonly servers: Child<ServerCommands>[];
  readonly readers = new Child<ReaderCommands>(new URL('readers.js', import.meta.url));
  private published = 0;

  constructor(
    readonly name: Name,
    readonly size: number,
    instances = 1,
  ) {
    this.servers = Array.from({ length: instances }, () => new Child(new URL('server.js', import.meta.url)));
  }

  async open(setup: Setup = {}): Promise<void> {
    const urls = await Promise.all(this.servers.map((server) => server.call('serve', [this.name, setup])));
    await this.readers.call('connect', [this.name, urls, this.size], CONNECT_TIME);
  }

  publish(count: number): Promise<void> {
    return this.servers[0].call('publish', [(this.published += count) - count, count]);
  }

  /** Publishes a burst, and waits until every reader has it. */
  async deliver(count: number): Promise<void> {
    await this.publish(count);
    await this.readers.call('until', [this.published], CONNECT_TIME);
  }

  /** The microseconds that all instances spend during `work`. */
  async cpuOf(work: () => Promise<void>): Promise<number> {
    const total = async (): Promise<number> =>
      (await Promise.all(this.servers.map((server) => server.call('cpu', [])))).reduce((a, b) => a + b);
    const before = await total();
    await work();
    return (await total()) - before;
  }

  async close(): Promise<void> {
    await Promise.all([this.readers, ...this.servers].map((child) => child.stop()));
  }
}
