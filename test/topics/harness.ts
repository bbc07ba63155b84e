import { Controller } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import type { RSocketContext } from 'nest-rsocket';
import { Client } from 'nest-rsocket/core';
import { RSocketTopicsModule, Topics, type RSocketTopicsOptions } from 'nest-rsocket/topics';
import { setTimeout as delay } from 'node:timers/promises';
import { collect } from '../support/events.js';
import { closeAfterTest, startApp, type AppOptions } from '../support/nest.js';

export const GONE = { status: 410, message: expect.stringContaining('no longer reaches back') };

@Controller()
export class TopicRoutes {
  constructor(private readonly topics: Topics) {}

  @MessagePattern('read')
  read(@Payload() { topic }: { topic: string }, @Ctx() context: RSocketContext) {
    return this.topics.subscribe(topic, context);
  }
}

export async function startInstance(options: RSocketTopicsOptions = {}, more: AppOptions = {}) {
  const started = await startApp({
    ...more,
    imports: [RSocketTopicsModule.forRoot(options), ...(more.imports ?? [])],
    controllers: [TopicRoutes],
  });
  return { ...started, topics: started.app.get(Topics), url: started.server.addresses[0] };
}

export function clientOf(url, options = {}) {
  return closeAfterTest(new Client(url, { gracePeriod: 0, reconnect: { minDelay: 1 }, ...options }));
}

export async function publishAll(topics: Topics, topic: string, messages: unknown[]) {
  const positions: string[] = [];
  for (const message of messages) positions.push(await topics.publish(topic, message));
  return positions;
}

export async function valuesOf(subscription: AsyncIterable<{ value: unknown }>, count: number) {
  return (await collect(subscription, count)).map(({ value }) => value);
}

/** A reader that has had one message, and now reads only when it is told to. */
export async function joined(topics: Topics, topic: string) {
  const items = topics.subscribe(topic)[Symbol.asyncIterator]();
  const [{ value: first }] = await Promise.all([items.next(), topics.publish(topic, 'first')]);
  const take = async (count: number) => {
    const values: unknown[] = [];
    while (values.length < count) values.push((await items.next()).value.value);
    return values;
  };
  return { position: first.position as string, take, leave: () => items.return!() };
}

/** For state in Redis, or behind a reconnect, which has no event. */
export async function eventually<T>(attempt: () => T | Promise<T>, timeout = 15_000): Promise<T> {
  for (const deadline = Date.now() + timeout; Date.now() < deadline; await delay(20)) {
    try {
      return await attempt();
    } catch {
      // The last attempt tells why.
    }
  }
  return attempt();
}
