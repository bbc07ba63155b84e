import type { Client } from 'nest-rsocket/core';
import { setTimeout as delay } from 'node:timers/promises';
import { closeAfterTest } from '../../support/nest.js';
import type { RedisServer } from '../../support/redis.js';
import { eventually } from '../harness.js';
import { reachable, type Stored } from './ledger.js';

type Random = (bound: number) => number;

/** Publishes small bursts, each message once, and notes what it was told. */
export class Publisher {
  readonly accepted: { id: string; position: string }[] = [];
  readonly refused: string[] = [];
  private isStopped = false;
  private readonly running: Promise<void>;

  constructor(
    private readonly client: Client,
    private readonly topic: string,
    name: number,
    random: Random,
  ) {
    this.running = this.run(name, random);
    closeAfterTest({ close: () => void this.stop() });
  }

  stop(): Promise<void> {
    this.isStopped = true;
    return this.running;
  }

  private async run(name: number, random: Random): Promise<void> {
    for (let sent = 0; !this.isStopped; await delay(random(100))) {
      await Promise.all(Array.from({ length: 1 + random(4) }, () => this.publish(`${name}-${sent++}`)));
    }
  }

  private async publish(id: string): Promise<void> {
    try {
      const { position } = await this.client.send<any>(`publish.${this.topic}`, { id });
      this.accepted.push({ id, position });
    } catch (error: any) {
      if (error.details?.mayBeStored === false) this.refused.push(id);
    }
  }
}

/** Reads with `recover`. After a 410 it begins again, from now or from `position()`. */
export class Reader {
  readonly deliveries: Stored[] = [];
  readonly wrongs: string[] = [];
  position: string | undefined;
  gone = 0;
  private stalledUntil = 0;
  private isStopped = false;

  constructor(
    private readonly client: Client,
    private readonly topic: string,
    private readonly redis: RedisServer,
    private readonly random: Random,
  ) {
    this.run().catch((error) => this.wrongs.push(String(error)));
    closeAfterTest({ close: () => (this.isStopped = true) });
  }

  stall(time: number): void {
    this.stalledUntil = Date.now() + time;
  }

  private async run(): Promise<void> {
    while (!this.isStopped) {
      const snapshot = () => this.client.send<any>(`position.${this.topic}`);
      this.position = this.random(2) ? (await eventually(snapshot)).position : undefined;
      const error = await this.read().catch((error) => error);
      if (error.status !== 410) throw error;
      this.gone++;
      // What has left the store never comes back, so a position that it has now was there at the 410 too.
      if ((await reachable(this.redis, this.topic)).includes(this.position!)) {
        this.wrongs.push(`410 at ${this.position}, which the store still has`);
      }
    }
  }

  private async read(): Promise<never> {
    let after: string | undefined;
    const onPosition = (position: string) => ([after, this.position] = [this.position, position]);
    const options = { recover: { from: this.position, onPosition }, prefetch: 1 + this.random(32) };
    for await (const { id } of this.client.stream<any>(`read.${this.topic}`, undefined, options)) {
      this.deliveries.push({ after: after!, position: this.position!, id });
      if (this.stalledUntil > Date.now()) await delay(this.stalledUntil - Date.now());
    }
    throw new Error('The stream ended');
  }
}
