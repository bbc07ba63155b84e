import { setTimeout as delay } from 'node:timers/promises';
import { ServerProgram } from '../../support/child.js';
import { range } from '../../support/events.js';
import { closeAfterTest } from '../../support/nest.js';
import { TcpProxy } from '../../support/proxy.js';
import { RedisServer, command } from '../../support/redis.js';

/** Small, so that readers fall back to the store and out of history. */
const OPTIONS = { history: { size: 150 }, limits: { maxBufferedBytes: 40_000 } };
/** Redis writes each change to its log before it answers, and never compacts that log. */
const REDIS = { appendfsync: 'no', 'auto-aof-rewrite-percentage': 0 };

/** A process, with a proxy between it and its clients, and another between it and Redis. */
class Instance {
  isUp = false;
  private program?: ServerProgram;
  private isClosed = false;

  constructor(
    readonly front: TcpProxy,
    readonly back: TcpProxy,
  ) {}

  get hasCrashed(): boolean {
    return this.isUp && (this.program!.process.exitCode ?? this.program!.process.signalCode) !== null;
  }

  async restart(): Promise<void> {
    this.isUp = false;
    this.front.down();
    await this.program?.close();
    if (this.isClosed) return;
    this.program = new ServerProgram(new URL('instance.ts', import.meta.url), [
      this.back.url,
      JSON.stringify(OPTIONS),
    ]);
    this.front.targetPort = Number(new URL(await this.program.url).port);
    this.front.restore();
    this.isUp = true;
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await this.program?.close();
  }
}

export async function startDeployment() {
  const redis = closeAfterTest(new RedisServer());
  await redis.start(REDIS);
  const instances = await Promise.all(
    range(3).map(async () => {
      const [front, back] = [await TcpProxy.start(redis.port), await TcpProxy.start(redis.url)].map(
        closeAfterTest,
      );
      const instance = closeAfterTest(new Instance(front, back));
      await instance.restart();
      return instance;
    }),
  );
  const restarts: Promise<unknown>[] = [];

  const interrupt = async (proxy: TcpProxy, how: 'down' | 'stall', time: number) => {
    proxy[how]();
    await delay(time);
    proxy.cut();
    proxy.restore();
  };
  /** Each gets an instance that is up, and a duration. */
  const faults: Record<string, (instance: Instance, time: number) => unknown> = {
    async killInstance(instance) {
      if (instances.filter(({ isUp }) => isUp).length === 1) await Promise.all(restarts);
      restarts.push(instance.restart());
    },
    cutClients: ({ front }, time) => interrupt(front, 'stall', time),
    cutRedisLink: ({ back }, time) => interrupt(back, 'down', time),
    stallRedisLink: ({ back }, time) => interrupt(back, 'stall', time),
    dropPubSub: () => command(redis, 'client', 'kill', 'type', 'pubsub'),
    async loseLiveMessages(_instance, time) {
      await command(redis, 'acl', 'setuser', 'default', '-publish');
      await delay(time / 4);
      await command(redis, 'acl', 'setuser', 'default', '+publish');
    },
    async restartRedis(_instance, time) {
      await redis.stop();
      await delay(time / 2);
      await redis.start(REDIS);
    },
    flushRedis: () => command(redis, 'flushall'),
  };
  return { redis, instances, faults, untilAllAreUp: () => Promise.all(restarts) };
}
