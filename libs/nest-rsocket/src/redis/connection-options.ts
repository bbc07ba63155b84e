/** An ioredis `Redis` or `Cluster`, described so that a program without that package still compiles. */
interface RedisClient {
  duplicate(): unknown;
  disconnect(): void;
}

/** Give one of the two. */
export interface RedisConnectionOptions {
  /** `redis://` or `rediss://`. */
  url?: string;
  /** Gives an ioredis client, for Sentinel, Cluster or a private CA. The store connects with copies of it. */
  createClient?: () => RedisClient | Promise<RedisClient>;
}

export function checkConnectionOptions(owner: string, { url, createClient }: RedisConnectionOptions): void {
  if (createClient === undefined) {
    if (/^rediss?:\/\//.test(url ?? '')) return;
    throw new TypeError(`${owner} needs a url such as redis://127.0.0.1:6379, or createClient.`);
  }
  if (url !== undefined) throw new TypeError(`${owner} takes either url or createClient.`);
  if (typeof createClient !== 'function') {
    throw new TypeError(`${owner}'s createClient is a function, such as () => new Redis({ … }).`);
  }
}
