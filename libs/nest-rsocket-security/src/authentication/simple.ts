import { randomUUID } from 'node:crypto';
import type { Type } from '@nestjs/common';
import { quote, type Connection, type Credentials, type Logger } from 'nest-rsocket/core';
import { cannotVerify, invalidCredentials } from '../errors.js';
import { hashPassword, parseStored, verifyPassword } from '../passwords/passwords.js';
import type { Principals, UserDescription } from '../principal.js';
import { isPromise, type Awaitable } from '../support/awaitable.js';
import { isAtLeast } from '../support/numbers.js';
import { timerAt } from '../support/timer.js';
import type { Authentication, Authenticator } from './authenticator.js';
import { Throttle, type ThrottleOptions } from './throttle.js';
import { WorkQueue } from './work-queue.js';

const MAX_CREDENTIAL_LENGTH = 4096;

export interface UserRecord extends Omit<UserDescription, 'name'> {
  readonly username: string;
  /** In one of Spring's formats, such as `{bcrypt}$2a$10$…`. */
  readonly password: string;
  readonly disabled?: boolean;
  /** The opposite, as Spring's user table has it. */
  readonly enabled?: boolean;
}

export interface UserService {
  findByUsername(username: string): Awaitable<UserRecord | null | undefined>;
}

export interface SimpleOptions {
  users?: readonly UserRecord[];
  /** An injectable class, or an instance. */
  userService?: Type<UserService> | UserService;
  throttle?: ThrottleOptions;
  /** Password checks that run at once. Default: 2, of Node's 4 worker threads. */
  concurrency?: number;
  /** Milliseconds that `userService` has to answer, after which the caller gets 503. Default: 5,000. */
  lookupTimeout?: number;
}

/** Checks each user's roles and password format now, not at the first sign-in. */
export async function inMemoryUsers(
  users: readonly UserRecord[],
  principals: Principals,
): Promise<UserService> {
  const byName = new Map<string, UserRecord>();
  for (const user of users) {
    if (byName.has(user.username)) throw new TypeError(`simple.users lists ${quote(user.username)} twice.`);
    byName.set(user.username, user);
    try {
      principals.create(describe(user));
      await parseStored(user.password).format.load?.();
    } catch (error) {
      throw new TypeError(`simple.users, ${quote(user.username)}: ${(error as Error).message}`, {
        cause: error,
      });
    }
  }
  return { findByUsername: (username) => byName.get(username) };
}

export class SimpleAuthenticator implements Authenticator {
  private readonly throttle: Throttle;
  private readonly queue: WorkQueue;
  private readonly lookupTimeout: number;
  /** A real user's hash, so that an unknown name costs the time of a wrong password. */
  private decoy: Awaitable<string> | undefined;

  constructor(
    options: SimpleOptions,
    private readonly users: UserService,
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
  async verify(username: string, password: string, source: string): Promise<UserDescription> {
    const isUsable = (text: unknown): boolean =>
      typeof text === 'string' && text.length <= MAX_CREDENTIAL_LENGTH;
    if (!isUsable(username) || !isUsable(password)) throw invalidCredentials();
    const key = Throttle.keyOf(username, source);
    this.throttle.check(key);
    return this.queue.run(source, async () => {
      // Again, or guesses sent all at once would have passed together.
      this.throttle.check(key);
      const record = await this.lookUp(username);
      if (!(await this.matches(password, record)) || !isEnabled(record)) {
        this.throttle.recordFailure(key, record?.username);
        throw invalidCredentials();
      }
      this.throttle.recordSuccess(key, record.username);
      return describe(record);
    });
  }

  /** `undefined` for an unknown or a disabled user. */
  async find(username: string): Promise<UserDescription | undefined> {
    const record = await this.lookUp(username);
    return isEnabled(record) ? describe(record) : undefined;
  }

  /** Bounded, since a lookup holds one of the few places in the queue. */
  private lookUp(username: string): Awaitable<UserRecord | null | undefined> {
    const lookup = this.users.findByUsername(username);
    if (!isPromise(lookup)) return lookup;
    let timer: NodeJS.Timeout;
    return new Promise<UserRecord | null | undefined>((resolve, reject) => {
      timer = timerAt(Date.now() + this.lookupTimeout, () => {
        this.logger.error(
          `The user service gave no answer in ${this.lookupTimeout} ms (simple.lookupTimeout).`,
        );
        reject(cannotVerify('the user service does not answer'));
      });
      lookup.then(resolve, reject);
    }).finally(() => clearTimeout(timer));
  }

  private async matches(password: string, record: UserRecord | null | undefined): Promise<boolean> {
    if (record) {
      try {
        const matches = await verifyPassword(password, record.password);
        this.decoy = record.password;
        return matches;
      } catch (error) {
        this.logger.error(`The user ${quote(record.username)} cannot sign in: ${(error as Error).message}`);
      }
    }
    this.decoy ??= hashPassword(randomUUID(), 'pbkdf2');
    await verifyPassword(password, await this.decoy).catch(() => false);
    return false;
  }
}

function isEnabled(record: UserRecord | null | undefined): record is UserRecord {
  if (!record) return false;
  const { disabled, enabled = true } = record;
  return !disabled && Boolean(enabled);
}

function describe({ username, roles, authorities, claims, details }: UserRecord): UserDescription {
  return { name: username, roles, authorities, claims, details };
}
