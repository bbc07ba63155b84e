import { createHash, randomUUID } from 'node:crypto';
import type { Type } from '@nestjs/common';
import { quote, type Connection, type Credentials, type Logger } from 'nest-rsocket/core';
import { cannotVerify, invalidCredentials } from '../errors.js';
import { hashPassword, type EncoderOptions, type Encoders } from '../passwords/passwords.js';
import type { UserDescription } from '../principal.js';
import { isPromise, type Awaitable } from '../support/awaitable.js';
import { isAtLeast } from '../support/numbers.js';
import { timerAt } from '../support/timer.js';
import type { Authentication, Authenticator } from './authenticator.js';
import { Throttle, type ThrottleOptions } from './throttle.js';
import { describe, maySignIn, type UserRecord, type UserService } from './users.js';
import { WorkQueue } from './work-queue.js';

const MAX_CREDENTIAL_LENGTH = 4096;
/** Hashing is slow on purpose, and may wait for a thread. */
const MIN_HASH_TIMEOUT = 10_000;

export interface SimpleOptions extends EncoderOptions {
  users?: readonly UserRecord[];
  /** An injectable class, or an instance. */
  userService?: Type<UserService> | UserService;
  throttle?: ThrottleOptions;
  /** Password checks that run at once. Default: 2, of Node's 4 worker threads. */
  concurrency?: number;
  /** Milliseconds that `userService` has to answer, after which the caller gets 503. Default: 5,000. */
  lookupTimeout?: number;
}

/** `stamp` changes whenever the stored password does. */
export type StampedUser = UserDescription & { readonly stamp: string };

export class SimpleAuthenticator implements Authenticator {
  /** Awaited before a stronger hash replaces an outdated one, which is no change of password. */
  onRehash: ((name: string, oldStamp: string, newStamp: string) => Promise<void>) | undefined;
  /** By the old stamp, so that sign-ins at the same moment agree on one new hash. */
  private readonly rehashing = new Map<string, Promise<string>>();
  private readonly throttle: Throttle;
  private readonly queue: WorkQueue;
  private readonly lookupTimeout: number;
  /** A real user's hash, so that an unknown name costs the time of a wrong password. */
  private decoy: Awaitable<string> | undefined;

  constructor(
    options: SimpleOptions,
    private readonly users: () => UserService,
    private readonly encoders: Encoders,
    private readonly logger: Logger,
  ) {
    const { concurrency = 2, lookupTimeout = 5000 } = options;
    if (!(Number.isInteger(concurrency) && concurrency > 0)) {
      throw new TypeError('simple.concurrency must be 1 or more.');
    }
    if (!isAtLeast(lookupTimeout, 1)) {
      throw new TypeError('simple.lookupTimeout is a number of milliseconds, 1 or more.');
    }
    this.lookupTimeout = lookupTimeout;
    this.throttle = new Throttle(options.throttle);
    this.queue = new WorkQueue(concurrency);
    this.decoy = options.users?.[0]?.password;
  }

  authenticate(credentials: Credentials, connection: Connection): Promise<Authentication> | undefined {
    if (!('username' in credentials)) return undefined;
    return this.verify(credentials.username, credentials.password, connection.address ?? '').then((user) => ({
      user,
    }));
  }

  /** An unknown user, a disabled one and a wrong password all get the same error. */
  async verify(username: string, password: string, source: string): Promise<StampedUser> {
    const isUsable = (text: unknown): boolean =>
      typeof text === 'string' && text.length <= MAX_CREDENTIAL_LENGTH;
    if (!isUsable(username) || !isUsable(password)) throw invalidCredentials();
    const key = Throttle.keyOf(username, source);
    this.throttle.check(key);
    return this.queue.run(source, async () => {
      // Again, or guesses sent all at once would have passed together.
      this.throttle.check(key);
      const record = await this.lookUp(username);
      const account = record ? Throttle.keyOfAccount(record.username, source) : undefined;
      // Under another of its names, a paused account is merely refused: a 429 would tell that it exists.
      const isPaused = account !== undefined && this.throttle.pauseLeft(account) > 0;
      if (!(await this.matches(password, record)) || isPaused || !this.isEnabled(record)) {
        this.throttle.recordFailure(key, record?.username);
        if (account && !isPaused) this.throttle.recordFailure(account, record?.username);
        throw invalidCredentials();
      }
      for (const counted of [key, account!]) this.throttle.recordSuccess(counted, record.username);
      return { ...describe(record), stamp: await this.stampAfterRehash(record, password) };
    });
  }

  /** `undefined` for an unknown or a disabled user. */
  async find(username: string): Promise<StampedUser | undefined> {
    const record = await this.lookUp(username);
    return this.isEnabled(record) ? { ...describe(record), stamp: stampOf(record.password) } : undefined;
  }

  private lookUp(username: string): Awaitable<UserRecord | null | undefined> {
    return this.bounded('The user service', this.users().findByUsername(username));
  }

  /** The application's code holds one of the few places in the queue, so it must not stall. */
  private bounded<T>(what: string, answer: Awaitable<T>, timeout = this.lookupTimeout): Awaitable<T> {
    if (!isPromise(answer)) return answer;
    let timer: NodeJS.Timeout;
    return new Promise<T>((resolve, reject) => {
      timer = timerAt(Date.now() + timeout, () => {
        this.logger.error(`${what} gave no answer in ${timeout} ms (simple.lookupTimeout).`);
        reject(cannotVerify('the user service does not answer'));
      });
      answer.then(resolve, reject);
    }).finally(() => clearTimeout(timer));
  }

  private isEnabled(record: UserRecord | null | undefined): record is UserRecord {
    const warn = (flag: string): void =>
      this.logger.warn(
        `The user ${quote(record!.username)} cannot sign in: ${flag} is neither true nor false.`,
      );
    return !!record && maySignIn(record, warn);
  }

  private matches(password: string, record: UserRecord | null | undefined): Awaitable<boolean> {
    return this.bounded(
      'A password encoder',
      this.compare(password, record),
      Math.max(this.lookupTimeout, MIN_HASH_TIMEOUT),
    );
  }

  private async compare(password: string, record: UserRecord | null | undefined): Promise<boolean> {
    if (record) {
      try {
        const matches = await this.encoders.verify(password, record.password);
        this.decoy = record.password;
        return matches;
      } catch (error) {
        const reason = (error as Error).message;
        this.logger.error(`The user ${quote(record.username)} cannot sign in: ${reason}`);
      }
    }
    this.decoy ??= hashPassword(randomUUID(), 'pbkdf2');
    await this.encoders.verify(password, await this.decoy).catch(() => false);
    return false;
  }

  private stampAfterRehash(record: UserRecord, password: string): Awaitable<string> {
    const stamp = stampOf(record.password);
    if (!this.users().updatePassword) return stamp;
    if (!this.rehashing.has(stamp + record.username)) {
      const done = (): boolean => this.rehashing.delete(stamp + record.username);
      this.rehashing.set(stamp + record.username, this.rehash(record, password, stamp).finally(done));
    }
    return this.rehashing.get(stamp + record.username)!;
  }

  /** A failure leaves the old hash, which is no reason to refuse the right password. */
  private async rehash(record: UserRecord, password: string, stamp: string): Promise<string> {
    try {
      const hash = await this.encoders.upgrade(password, record.password);
      if (hash === undefined) return stamp;
      await this.onRehash?.(record.username, stamp, stampOf(hash));
      await this.bounded('updatePassword', this.users().updatePassword!(record, hash));
      return stampOf(hash);
    } catch (error) {
      // Only its name: a database's message may quote the hash.
      this.logger.error(
        `The password of ${quote(record.username)} was not rehashed: ${(error as Error | undefined)?.name}`,
      );
      return stamp;
    }
  }
}

function stampOf(stored: string): string {
  return createHash('sha256').update(String(stored)).digest('base64url');
}
