import type { Cluster, Redis } from 'ioredis';
import { optionalPeer } from '../optional-peer.js';
import type { RedisConnectionOptions } from './connection-options.js';

export type Client = Redis | Cluster;

const CONNECT_TIMEOUT = 2000;

/** A client serves one connection. Nothing is sent again, so a command happens at most once. */
const SINGLE_USE = {
  lazyConnect: true,
  enableOfflineQueue: false,
  autoResendUnfulfilledCommands: false,
  autoResubscribe: false,
  reconnectOnError: null,
  retryStrategy: () => null,
  connectTimeout: CONNECT_TIMEOUT,
  sentinelCommandTimeout: CONNECT_TIMEOUT,
  sentinelRetryStrategy: () => null,
  failoverDetector: true,
};
const SINGLE_USE_CLUSTER = {
  lazyConnect: true,
  scaleReads: 'master',
  clusterRetryStrategy: () => null,
  retryDelayOnFailover: 0,
} as const;

/** A client that is only ever copied. It holds the address and the credentials. */
export async function templateFrom(
  owner: string,
  { url, createClient }: RedisConnectionOptions,
): Promise<Client> {
  if (!createClient) {
    const { Redis } = await optionalPeer<Pick<typeof import('ioredis'), 'Redis'>>(
      owner,
      'ioredis',
      () => import('ioredis'),
    );
    return new Redis(url!, { lazyConnect: true });
  }
  const made = [await createClient(), await createClient()] as Client[];
  if (made.some((client) => typeof client?.duplicate !== 'function' || typeof client.status !== 'string')) {
    throw new TypeError(`${owner}'s createClient must return a Redis or a Cluster of the package ioredis.`);
  }
  // The same client twice is one that the application uses too, and must stay connected.
  if (made[0] !== made[1]) made.forEach(discard);
  if (made[0].options.keyPrefix) {
    throw new TypeError(`${owner} cannot use a client with a keyPrefix. Use the store's option prefix.`);
  }
  return made[0];
}

export function copyOf(template: Client): Client {
  return isCluster(template) ? template.duplicate([], SINGLE_USE_CLUSTER) : template.duplicate(SINGLE_USE);
}

export function discard(client: Client): void {
  client.on('error', () => {});
  if (client.status !== 'end') client.disconnect();
}

export function isCluster(client: Client): client is Cluster {
  return client.isCluster;
}

/** The servers that hold all the keys between them. Throws rather than leave one out. */
export function primariesOf(client: Client): Redis[] {
  if (!isCluster(client)) return [client];
  const nodes = new Map(client.nodes().map((node) => [`${node.options.host}:${node.options.port}`, node]));
  return [...new Set(client.slots.flatMap(([primary]) => primary))].map((address) => {
    const node = nodes.get(address);
    if (!node) throw new Error(`the cluster's node ${address} is unreachable`);
    return node;
  });
}

/** Whether Redis itself said no, so that the connection is sound. */
export function isRefusal(error: unknown): boolean {
  return (error as Error | undefined)?.name === 'ReplyError';
}

export function isFromReplica(error: unknown): boolean {
  return isRefusal(error) && /\bREADONLY\b/.test((error as Error).message);
}
