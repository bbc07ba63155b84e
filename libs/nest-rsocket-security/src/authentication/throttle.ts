import { RSocketError } from 'nest-rsocket/core';
import { BoundedMap } from '../support/bounded-map.js';

const MAX_TRACKED = 100_000;
const FORGET_AFTER = 15 * 60_000;

export interface ThrottleOptions {
  /** Wrong passwords in a row before the first pause. Default: 5. */
  attempts?: number;
  /** Milliseconds of the first pause. Each further failure doubles it. Default: 1,000. */
  delay?: number;
  /** Default: 60,000. */
  maxDelay?: number;
}

/**
 * Slows password guessing. It counts by username and source together: a gateway's other users go on,
 * and nobody locks a user out from elsewhere.
 */
export class Throttle {
  private readonly failures = new BoundedMap<string, { count: number; last: number }>(MAX_TRACKED);

  constructor(private readonly options: ThrottleOptions = {}) {}

  static keyOf(username: string, source: string): string {
    // A user table may well ignore case and padding.
    return JSON.stringify([source, username.normalize('NFKC').trim().toLowerCase().slice(0, 128)]);
  }

  /** Throws during a pause. */
  check(key: string): void {
    const { attempts = 5, delay = 1000, maxDelay = 60_000 } = this.options;
    const failures = this.failures.get(key);
    if (!failures || failures.count < attempts) return;
    const retryAfter =
      failures.last + Math.min(delay * 2 ** (failures.count - attempts), maxDelay) - Date.now();
    if (retryAfter <= 0) return;
    throw new RSocketError(`Too many failed attempts. Try again in ${Math.ceil(retryAfter / 1000)} s`, {
      status: 429,
      details: { retryAfter },
    });
  }

  record(key: string, succeeded: boolean): void {
    if (succeeded) return void this.failures.delete(key);
    const [before, now] = [this.failures.get(key), Date.now()];
    this.failures.set(key, {
      count: before && now - before.last < FORGET_AFTER ? before.count + 1 : 1,
      last: now,
    });
  }
}
