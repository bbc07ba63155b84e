import type { Principal } from '../principal.js';
import { after } from '../support/awaitable.js';
import { runAs, type Scope } from './scope.js';
import { guardStream, isStream } from './sequences.js';

export function runAsUser<T>(security: Scope['security'], user: Principal, task: () => T): T {
  const scope = { security, user: () => user };
  // A stream does its work when it is read, which may be after `task` has returned.
  return after<unknown, unknown>(runAs(scope, task), (result) =>
    isStream(result) ? guardStream(result, scope) : result,
  ) as T;
}
