import { refuseUnknownOptions } from 'nest-rsocket/core';
import { inspect } from 'node:util';
import { MemoryStore } from './stores/memory-store.js';
import type { RedisTopicStore } from './stores/redis-store.js';
import type { History, Store } from './stores/store.js';

const MiB = 1024 * 1024;

interface HistoryOptions {
  /** Messages kept for each topic. Default: 1,000. */
  size?: number;
  /** Milliseconds that a message is kept, and a topic that nobody uses. Default: 300,000. */
  ttl?: number;
}

interface TopicLimits {
  /** One message, as JSON or Base64. Default: 1 MiB. */
  maxMessageBytes?: number;
  /** Topics with readers on one instance, and topics in the memory store. Default: 250,000. */
  maxTopics?: number;
  /** The recent messages that an instance's readers share. Default: 64 MiB. */
  maxBufferedBytes?: number;
  /** All history in the memory store. Default: 256 MiB. */
  maxHistoryBytes?: number;
}

/** The options of `RSocketTopicsModule`. */
export interface RSocketTopicsOptions {
  /** Default: in memory, for one process. */
  store?: RedisTopicStore;
  history?: HistoryOptions;
  limits?: TopicLimits;
}

export interface Settings {
  readonly store: Store;
  readonly history: History;
  readonly limits: Required<TopicLimits>;
}

const HISTORY = { size: 1000, ttl: 300_000 };
const LIMITS = {
  maxMessageBytes: MiB,
  maxTopics: 250_000,
  maxBufferedBytes: 64 * MiB,
  maxHistoryBytes: 256 * MiB,
};

export function resolveOptions(options: RSocketTopicsOptions = {}): Settings {
  const names = { store: null, history: Object.keys(HISTORY), limits: Object.keys(LIMITS) };
  refuseUnknownOptions('RSocketTopicsModule', options, names);
  if (options.store !== undefined && typeof options.store?.store?.open !== 'function') {
    throw new TypeError('The option store is a RedisTopicStore. Leave it out to keep topics in memory.');
  }
  return {
    store: options.store?.store ?? new MemoryStore(),
    history: withDefaults('history', HISTORY, options.history),
    limits: withDefaults('limits', LIMITS, options.limits),
  };
}

function withDefaults<T extends Record<string, number>>(
  group: string,
  defaults: T,
  given: Partial<T> = {},
): T {
  if (typeof given !== 'object' || given === null) {
    throw new TypeError(
      `The option ${group} is an object, such as ${inspect(defaults, { breakLength: Infinity })}.`,
    );
  }
  const entries = Object.entries(defaults).map(([name, initial]) => {
    const value = given[name] ?? initial;
    if (Number.isSafeInteger(value) && value > 0) return [name, value];
    throw new TypeError(
      `The option ${group}.${name} must be a whole number, 1 or more, not ${inspect(value)}.`,
    );
  });
  return Object.fromEntries(entries) as T;
}
