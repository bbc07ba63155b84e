import { RSocketError } from 'nest-rsocket/core';
import { BoundedMap } from '../support/bounded-map.js';
import { isAtLeast } from '../support/numbers.js';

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

interface Failures {
  readonly count: number;
  readonly last: number;
  /** The accounts that were guessed at. `Ada` and `ada` share a key, and may be two people. */
  readonly accounts: Set<string>;
}

/**
 * Slows password guessing. It counts by username and source together: a gateway's other users go on,
 * and nobody locks a user out from elsewhere.
 */
export class Throttle {
  private readonly failures = new BoundedMap<string, Failures>(MAX_TRACKED);

  constructor(private readonly options: ThrottleOptions = {}) {
    for (const [name, value] of Object.entries(options) as [string, number | undefined][]) {
      if (!isAtLeast(value ?? 1, 1)) throw new TypeError(`simple.throttle.${name} is a number, 1 or more.`);
    }
  }

  static keyOf(username: string, source: string): string {
    // A user table may well ignore case, accents and padding.
    const plain = username.normalize('NFKD').replace(/[\p{M}\p{Cf}\p{Cc}]/gu, '');
    return JSON.stringify([source, plain.trim().toUpperCase().toLowerCase().slice(0, 128)]);
  }

  /** For whatever else the table takes for one user, such as a name and an address. */
  static keyOfAccount(account: string, source: string): string {
    return JSON.stringify([source, 'account', account]);
  }

  /** Milliseconds until the pause ends. */
  pauseLeft(key: string): number {
    const { attempts = 5, delay = 1000, maxDelay = 60_000 } = this.options;
    const failures = this.failures.get(key);
    if (!failures || failures.count < attempts) return 0;
    return failures.last + Math.min(delay * 2 ** (failures.count - attempts), maxDelay) - Date.now();
  }

  /** Throws during a pause. */
  check(key: string): void {
    const retryAfter = this.pauseLeft(key);
    if (retryAfter <= 0) return;
    throw new RSocketError(`Too many failed attempts. Try again in ${Math.ceil(retryAfter / 1000)} s`, {
      status: 429,
      details: { retryAfter },
    });
  }

  /** `account` is the stored name, where the user exists. */
  recordFailure(key: string, account: string | undefined): void {
    const [known, now] = [this.failures.get(key), Date.now()];
    const before = known && now - known.last < FORGET_AFTER ? known : undefined;
    const accounts = before?.accounts ?? new Set<string>();
    if (account !== undefined) accounts.add(account);
    this.failures.set(key, { count: (before?.count ?? 0) + 1, last: now, accounts });
  }

  recordSuccess(key: string, account: string): void {
    const accounts = this.failures.get(key)?.accounts;
    accounts?.delete(account);
    if (accounts?.size === 0) this.failures.delete(key);
  }
}
