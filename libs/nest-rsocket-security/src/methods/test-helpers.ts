import type { INestApplicationContext } from '@nestjs/common';
import { Principals, type UserDescription } from '../principal.js';
import { Security } from '../security.js';
import { after } from '../support/awaitable.js';
import { runAs } from './scope.js';
import { guardStream, isStream } from './sequences.js';

/** An application or a TestingModule. */
type Application = Pick<INestApplicationContext, 'get'>;

/** As in Spring, the name is `user` and the role USER unless given. */
type MockUser = Partial<UserDescription>;

/** Runs `task` as a made-up user. With the application, its hierarchy, policy classes and evaluator apply. */
export function withMockUser<T>(user: MockUser, task: () => T): T;
export function withMockUser<T>(app: Application, user: MockUser, task: () => T): T;
export function withMockUser<T>(...args: [MockUser, () => T] | [Application, MockUser, () => T]): T {
  const [app, user, task] = args.length === 3 ? args : [undefined, ...args];
  const roles = user.roles ?? (user.authorities ? [] : ['USER']);
  return runAsUser(app?.get(Security, { strict: false }), { name: 'user', ...user, roles }, task);
}

/** Runs `task` as a user from the application's users or user service. */
export async function withUser<T>(app: Application, username: string, task: () => T): Promise<Awaited<T>> {
  const security = app.get(Security, { strict: false });
  const user = await security.simple?.find(username);
  if (!user) throw new Error(`withUser found no enabled user '${username}' through the option simple.`);
  return await runAsUser(security, user, task);
}

function runAsUser<T>(security: Security | undefined, description: UserDescription, task: () => T): T {
  const user = (security?.principals ?? new Principals()).create(description);
  const scope = { security, user: () => user };
  // A stream does its work when it is read, which may be after `task` has returned.
  return after<unknown, unknown>(runAs(scope, task), (result) =>
    isStream(result) ? guardStream(result, scope) : result,
  ) as T;
}
