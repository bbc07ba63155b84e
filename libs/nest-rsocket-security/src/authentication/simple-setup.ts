import { quote } from 'nest-rsocket/core';
import { Encoders } from '../passwords/passwords.js';
import type { Principals } from '../principal.js';
import { logger } from '../support/logger.js';
import type { Surroundings } from '../surroundings.js';
import { SimpleAuthenticator, type SimpleOptions } from './simple.js';
import { MUST_BE_NO, MUST_BE_YES, describe, type UserRecord, type UserService } from './users.js';

export const SIMPLE_OPTIONS = {
  users: ['username', 'password', 'roles', 'authorities', 'claims', 'details', ...MUST_BE_YES, ...MUST_BE_NO],
  encoders: null,
  defaultEncoder: null,
  userService: null,
  throttle: ['attempts', 'delay', 'maxDelay'],
  concurrency: null,
  lookupTimeout: null,
};

export async function setUpSimple(
  options: SimpleOptions,
  surroundings: Surroundings,
): Promise<SimpleAuthenticator> {
  const { users, userService } = options;
  if (!users === !userService) throw new TypeError('The option simple takes either users or a userService.');
  const encoders = new Encoders(options);
  const service = users ? await inMemoryUsers(users, surroundings.principals, encoders) : userService!;
  return new SimpleAuthenticator(options, () => surroundings.resolve(service), encoders, logger);
}

/** Checks each user's roles and password format now, not at the first sign-in. */
async function inMemoryUsers(
  users: readonly UserRecord[],
  principals: Principals,
  encoders: Encoders,
): Promise<UserService> {
  const byName = new Map<string, UserRecord>();
  for (const user of users) {
    if (byName.has(user.username)) throw new TypeError(`simple.users lists ${quote(user.username)} twice.`);
    byName.set(user.username, user);
    try {
      principals.create(describe(user));
      await encoders.parse(user.password).encoder.load?.();
    } catch (error) {
      throw new TypeError(`simple.users, ${quote(user.username)}: ${(error as Error).message}`, {
        cause: error,
      });
    }
  }
  return { findByUsername: (username) => byName.get(username) };
}
