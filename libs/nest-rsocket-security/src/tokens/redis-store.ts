import type { Redis } from 'ioredis';
import { quote } from 'nest-rsocket/core';
import { logger } from '../support/logger.js';
import { optionalPeer } from '../support/optional-peer.js';
import type { TokenFamily, TokenStore, TokenStoreListener } from './token-store.js';

/** A later format gets a new number, and goes on reading this one. */
const RECORD_VERSION = 1;
const TIMEOUT = 2000;
/** A silent network tells nobody that revocations have stopped coming. */
const HEARTBEAT = 1000;

const ROTATE = `
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1`;
const REVOKE = `
redis.call('DEL', KEYS[1])
return redis.call('PUBLISH', ARGV[1], ARGV[2])`;

export interface RedisTokenStoreOptions {
  /** `redis://` or `rediss://`. */
  url: string;
  /** Starts every key and the channel's name. Default: `nest-rsocket:`. */
  prefix?: string;
}

/** For several instances: records in Redis, and revocations over its publish and subscribe. */
export class RedisTokenStore implements TokenStore {
  readonly #url: string;
  private readonly prefix: string;
  private commands!: Redis;
  private subscriber!: Redis;
  private subscribed = false;
  private heartbeat: NodeJS.Timeout | undefined;

  constructor({ url, prefix = 'nest-rsocket:' }: RedisTokenStoreOptions) {
    if (!/^rediss?:\/\//.test(url)) {
      throw new TypeError('RedisTokenStore needs a url such as redis://127.0.0.1:6379.');
    }
    this.#url = url;
    this.prefix = prefix;
  }

  /** Redis being down does not stop start-up: tokens are refused until it is back. */
  async open(listener: TokenStoreListener): Promise<void> {
    const { Redis } = await optionalPeer<Pick<typeof import('ioredis'), 'Redis'>>(
      'RedisTokenStore',
      'ioredis',
      () => import('ioredis'),
    );
    // Nothing is queued or sent again: a caller is refused now, and a rotation happens at most once.
    const options = {
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
      maxRetriesPerRequest: 0,
      commandTimeout: TIMEOUT,
      connectTimeout: TIMEOUT,
      retryStrategy: (attempt: number) => Math.min(attempt * 50, 1000),
    };
    const [commands, subscriber] = [new Redis(this.#url, options), new Redis(this.#url, options)];
    this.commands = commands;
    this.subscriber = subscriber;

    let subscribing: Promise<unknown> | undefined;
    let reported = false;
    const report = (error: Error): void => {
      if (!reported) {
        logger.error(`The token store is unreachable, and tokens are refused: ${quote(error.message)}`);
      }
      reported = true;
    };
    const restart = (error: Error): void => {
      report(error);
      onLost();
      for (const connection of [commands, subscriber]) {
        if (connection.status === 'ready') connection.stream.destroy();
      }
    };
    const onLost = (): void => {
      if (this.subscribed) listener.onUnreachable();
      this.subscribed = false;
    };
    commands.on('error', report);
    subscriber.on('error', report).on('close', onLost);
    subscriber.on('message', (_channel: string, familyId: string) => listener.onRevoked(familyId));
    subscriber.on('ready', () => {
      subscribing = subscriber.subscribe(this.channel).then(() => {
        this.subscribed = true;
        reported = false;
      }, restart);
    });
    this.heartbeat = setInterval(() => {
      if (this.subscribed) subscriber.ping().catch(restart);
      // Either connection can go silent alone. Without this one, revocations still arrive.
      const { status, stream } = commands;
      if (status === 'ready') commands.ping().catch(() => stream.destroy());
    }, HEARTBEAT).unref();
    await Promise.allSettled([commands.connect(), subscriber.connect()]);
    await subscribing;
  }

  async create(family: TokenFamily): Promise<void> {
    await this.commands.set(this.keyOf(family.id), serialize(family), 'PX', timeToLive(family));
  }

  async get(familyId: string): Promise<TokenFamily | undefined> {
    if (!this.subscribed) throw new Error('not subscribed to revocations');
    const stored = await this.commands.get(this.keyOf(familyId));
    return stored === null ? undefined : deserialize(stored);
  }

  async rotate(family: TokenFamily, usedRefreshId: string): Promise<boolean> {
    const key = this.keyOf(family.id);
    const stored = await this.commands.get(key);
    if (stored === null || deserialize(stored).refreshId !== usedRefreshId) return false;
    return (await this.commands.eval(ROTATE, 1, key, stored, serialize(family), timeToLive(family))) === 1;
  }

  async revoke(familyId: string): Promise<void> {
    await this.commands.eval(REVOKE, 1, this.keyOf(familyId), this.channel, familyId);
  }

  close(): void {
    clearInterval(this.heartbeat);
    this.subscribed = false;
    this.commands?.disconnect();
    this.subscriber?.disconnect();
  }

  private get channel(): string {
    return `${this.prefix}revoked`;
  }

  private keyOf(familyId: string): string {
    return `${this.prefix}family:${familyId}`;
  }
}

function timeToLive({ expiresAt }: TokenFamily): number {
  return Math.max(1, Math.ceil(expiresAt - Date.now()));
}

function serialize(family: TokenFamily): string {
  return JSON.stringify({ version: RECORD_VERSION, ...family });
}

function deserialize(stored: string): TokenFamily {
  const { version, ...family } = parse(stored);
  if (typeof version === 'number' && version !== RECORD_VERSION) {
    throw new Error(
      `a token record has format version ${version}. Upgrade this instance; the record is untouched`,
    );
  }
  if (version === RECORD_VERSION && isFamily(family)) return family;
  throw new Error('a token record is damaged. Its user must sign in again; the record is untouched');
}

function parse(stored: string): Record<string, unknown> {
  try {
    return { ...(JSON.parse(stored) as object) };
  } catch {
    // The parser's message would quote the record.
    return {};
  }
}

function isFamily(record: Partial<Record<keyof TokenFamily, unknown>>): record is TokenFamily {
  const { id, name, refreshId, roles, authorities, claims, fromUserService, expiresAt } = record;
  return (
    [id, name, refreshId].every((text) => typeof text === 'string') &&
    [roles, authorities].every(Array.isArray) &&
    typeof claims === 'object' &&
    claims !== null &&
    typeof fromUserService === 'boolean' &&
    typeof expiresAt === 'number'
  );
}
