import { checkConnectionOptions, type RedisConnectionOptions, RedisLink } from 'nest-rsocket';
import { logger } from '../support/logger.js';
import { deserialize, ownerOf, serialize } from './redis-records.js';
import type { TokenFamily, TokenStore, TokenStoreListener } from './token-store.js';

const NAME = 'RedisTokenStore';
const MAX_ROTATION_ATTEMPTS = 20;

/** The grant outlasts the record, which an older instance may prolong without it. */
const WRITE = `
if (redis.call('GET', KEYS[1]) or '') ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[2], ARGV[3], 'PX', ARGV[5])
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[4])
return 1`;
const REVOKE = `
redis.call('DEL', KEYS[1], KEYS[2])
return redis.call('PUBLISH', ARGV[1], ARGV[2])`;

/** Give `url` or `createClient`. */
export interface RedisTokenStoreOptions extends RedisConnectionOptions {
  /** Starts every key and the channel's name. Default: `nest-rsocket:`. */
  prefix?: string;
}

/** For several instances: records in Redis, and revocations over its publish and subscribe. */
export class RedisTokenStore implements TokenStore {
  readonly #connection: RedisConnectionOptions;
  private readonly prefix: string;
  private link!: RedisLink;

  constructor({ url, createClient, prefix = 'nest-rsocket:' }: RedisTokenStoreOptions) {
    this.#connection = { url, createClient };
    this.prefix = prefix;
    checkConnectionOptions(NAME, this.#connection);
  }

  /** Redis being down does not stop start-up: tokens are refused until it is back. */
  async open(listener: TokenStoreListener): Promise<void> {
    this.link = await RedisLink.create(this.#connection, {
      name: NAME,
      prefix: this.prefix,
      channels: () => [this.channel],
      onMessage: (_channel, familyId) => listener.onRevoked(familyId),
      onDeaf: () => listener.onUnreachable(),
      report: (trouble) => logger.error(`The token store is unreachable, and tokens are refused: ${trouble}`),
    });
    await this.link.open();
  }

  async create(family: TokenFamily): Promise<void> {
    await this.write(family, '');
  }

  async get(familyId: string): Promise<TokenFamily | undefined> {
    if (!this.link.isListening) throw new Error('not subscribed to revocations');
    const [record, grant] = await this.read(this.keysOf(familyId));
    return record === null ? undefined : deserialize(record, grant);
  }

  async rotate(family: TokenFamily, usedRefreshId: string): Promise<boolean> {
    // The record can change and keep its refreshId, which is no reason to say no.
    for (let attempt = 0; attempt < MAX_ROTATION_ATTEMPTS; attempt++) {
      const [record] = await this.read([this.keyOf(family.id)]);
      if (record === null || deserialize(record).refreshId !== usedRefreshId) return false;
      if (await this.write(family, record)) return true;
    }
    throw new Error('a token record keeps changing');
  }

  async revoke(familyId: string): Promise<void> {
    await this.link.run((redis) => redis.eval(REVOKE, 2, ...this.keysOf(familyId), this.channel, familyId));
  }

  /** Reads every record: an index would miss those that an older instance writes. */
  async *familiesOf(name: string): AsyncGenerator<string[]> {
    const start = this.keyOf('');
    for await (const keys of this.link.scan(start)) {
      const records = await this.read(keys);
      yield keys.filter((_, index) => ownerOf(records[index]) === name).map((key) => key.slice(start.length));
    }
  }

  async saveRehash(newStamp: string, oldStamp: string, expiresAt: number): Promise<void> {
    await this.link.run((redis) => redis.set(this.rehashKeyOf(newStamp), oldStamp, 'PX', timeTo(expiresAt)));
  }

  async getRehash(newStamp: string): Promise<string | undefined> {
    const [oldStamp] = await this.read([this.rehashKeyOf(newStamp)]);
    return oldStamp ?? undefined;
  }

  close(): void {
    this.link?.close();
  }

  /** No MGET, which a cluster refuses across slots. */
  private read(keys: string[]): Promise<(string | null)[]> {
    return this.link.run((redis) => Promise.all(keys.map((key) => redis.get(key))));
  }

  private async write(family: TokenFamily, replacedRecord: string): Promise<boolean> {
    const life = timeTo(family.expiresAt);
    const values = [replacedRecord, ...serialize(family), life, 2 * life];
    return (await this.link.run((redis) => redis.eval(WRITE, 2, ...this.keysOf(family.id), ...values))) === 1;
  }

  private get channel(): string {
    return `${this.prefix}revoked`;
  }

  private keyOf(familyId: string): string {
    return `${this.prefix}family:${familyId}`;
  }

  /** The braces put both in one slot of a cluster. */
  private keysOf(familyId: string): [record: string, grant: string] {
    const key = this.keyOf(familyId);
    return [key, `${this.prefix}grant:{${key}}`];
  }

  private rehashKeyOf(stamp: string): string {
    return `${this.prefix}rehash:${stamp}`;
  }
}

function timeTo(moment: number): number {
  return Math.max(1, Math.ceil(moment - Date.now()));
}
