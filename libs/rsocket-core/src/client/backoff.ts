import { checkWholeNumber } from '../support/options.js';

export interface ReconnectOptions {
  /** Milliseconds before the first retry. Each further one waits twice as long. Default: 100. */
  minDelay: number;
  /** Default: 5,000. */
  maxDelay: number;
  /** Retries in a row before giving up. Default: no limit. */
  maxAttempts: number;
  /** Also retries a first connection. By default its failure goes straight to the caller. */
  initial: boolean;
}

export function resolveReconnect(given: Partial<ReconnectOptions>): ReconnectOptions {
  const { maxAttempts = Infinity, initial = false } = given;
  const minDelay = checkWholeNumber(
    'reconnect.minDelay',
    given.minDelay ?? Math.min(100, given.maxDelay ?? 100),
  );
  const maxDelay = checkWholeNumber(
    'reconnect.maxDelay',
    given.maxDelay ?? Math.max(5000, minDelay),
    minDelay,
  );
  if (maxAttempts !== Infinity) checkWholeNumber('reconnect.maxAttempts', maxAttempts, 0);
  return { minDelay, maxDelay, maxAttempts, initial };
}

/** Between half and all of the doubled delay, so that a server's clients do not return in step. */
export function backoff(retry: number, { minDelay, maxDelay }: ReconnectOptions): number {
  return Math.min(minDelay * 2 ** retry, maxDelay) * (0.5 + Math.random() / 2);
}
