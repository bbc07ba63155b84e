import { logger } from '../support/logger.js';
import type { Surroundings } from '../surroundings.js';
import { SimpleAuthenticator, inMemoryUsers, type SimpleOptions, type UserService } from './simple.js';

export const SIMPLE_OPTIONS = {
  users: ['username', 'password', 'roles', 'authorities', 'claims', 'details', 'disabled', 'enabled'],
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
  const service: UserService = users
    ? await inMemoryUsers(users, surroundings.principals)
    : { findByUsername: (username) => surroundings.resolve(userService!).findByUsername(username) };
  return new SimpleAuthenticator(options, service, logger);
}
