import { randomUUID } from 'node:crypto';
import type { INestApplicationContext } from '@nestjs/common';
import type { Credentials } from 'nest-rsocket/core';
import { Principals, type UserDescription } from '../principal.js';
import { Security } from '../security.js';
import { runAsUser } from './run-as-user.js';

/** An application or a TestingModule. */
type Application = Pick<INestApplicationContext, 'get'>;

/** As in Spring, the name is `user` and the role USER unless given. */
type MockUser = Partial<UserDescription>;

/** Runs `task` as a made-up user. With the application, its hierarchy, policy classes and evaluator apply. */
export function withMockUser<T>(user: MockUser, task: () => T): T;
/** The same, with the application's role hierarchy, policy classes and evaluator. */
export function withMockUser<T>(app: Application, user: MockUser, task: () => T): T;
export function withMockUser<T>(...args: [MockUser, () => T] | [Application, MockUser, () => T]): T {
  const [app, user, task] = args.length === 3 ? args : [undefined, ...args];
  const security = app && securityOf(app);
  return runAsUser(security, (security?.principals ?? new Principals()).create(withDefaults(user)), task);
}

/** Credentials for a made-up user, as a client's `auth`. They are random, and only this application takes them. */
export function mockCredentials(app: Application, user: MockUser): Credentials {
  const { authenticators, principals } = securityOf(app);
  const type = `mock-${randomUUID()}`;
  const authentication = { user: withDefaults(user) };
  // A faulty description fails here with its reason, which a SETUP would mask.
  principals.create(authentication.user);
  authenticators.add({
    authenticate: (credentials) =>
      'type' in credentials && credentials.type === type ? authentication : undefined,
  });
  return { type, payload: new Uint8Array() };
}

/** Runs `task` as a user from the application's users or user service. */
export async function withUser<T>(app: Application, username: string, task: () => T): Promise<Awaited<T>> {
  const security = securityOf(app);
  const user = await security.simple?.find(username);
  if (!user) throw new Error(`withUser found no enabled user '${username}' through the option simple.`);
  return await runAsUser(security, security.principals.create(user), task);
}

function withDefaults(user: MockUser): UserDescription {
  return { name: 'user', ...user, roles: user.roles ?? (user.authorities ? [] : ['USER']) };
}

function securityOf(app: Application): Security {
  try {
    return app.get(Security, { strict: false });
  } catch (cause) {
    throw new Error('A test user needs RSocketSecurityModule among the imports.', { cause });
  }
}
