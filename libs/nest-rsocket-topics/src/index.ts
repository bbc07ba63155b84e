export type { RSocketTopicsOptions } from './options.js';
export { RedisTopicStore, type RedisTopicStoreOptions } from './stores/redis-store.js';
export type { Subscriber, Subscription } from './subscription.js';
export { Topics } from './topics.js';
export { RSocketTopicsModule, type RSocketTopicsAsyncOptions } from './topics.module.js';
