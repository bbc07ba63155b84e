import type { Contender } from '../contender.js';

/** Loaded on demand, so that a process holds the code of one contender only. */
export const CONTENDERS: Record<string, () => Promise<Contender>> = {
  'rsocket-tcp': async () => (await import('./rsocket.js')).rsocket('tcp'),
  'rsocket-ws': async () => (await import('./rsocket.js')).rsocket('ws'),
  'rsocket-core': async () => (await import('./rsocket-core.js')).rsocketCore,
  'nest-tcp': async () => (await import('./nest-tcp.js')).nestTcp,
  ceiling: async () => (await import('./ceiling.js')).ceiling,
  floor: async () => (await import('./floor.js')).floor,
};

/** The contender that the ratios are relative to. */
export const BASELINE = 'nest-tcp';
