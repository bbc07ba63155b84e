import { AsyncLocalStorage } from 'node:async_hooks';
import type { Type } from '@nestjs/common';
import type { Audit } from '../audit.js';
import type { Principal } from '../principal.js';
import type { Awaitable } from '../support/awaitable.js';

/** Answers the `hasPermission` of policies: whether a user may do something to one object. */
export interface PermissionEvaluator {
  /** For an object at hand, such as a method's result. */
  hasPermission(user: Principal, target: unknown, permission: string): Awaitable<boolean>;
  /** For an object that has not been loaded. */
  hasPermissionById?(user: Principal, id: unknown, type: string, permission: string): Awaitable<boolean>;
}

/** What policies need of the application. */
interface Application {
  readonly audit: Audit;
  readonly permissionEvaluator: PermissionEvaluator | undefined;
  resolve<T extends object>(type: Type<T>): T;
}

/** Who is calling, for all the code below a handler. */
export interface Scope {
  /** A function, since a renewal may replace the principal of a running stream. */
  user(): Principal | undefined;
  readonly security: Application | undefined;
}

interface Shared {
  readonly storage: AsyncLocalStorage<Scope | undefined>;
  /** Whether any method in the process has a security decorator. */
  methodsAreSecured: boolean;
}

/** Global, so that the ESM and the CommonJS build see one caller. */
export const shared = ((globalThis as Record<symbol, Shared | undefined>)[
  Symbol.for('nest-rsocket.security-scope')
] ??= {
  storage: new AsyncLocalStorage(),
  methodsAreSecured: false,
});

export function currentScope(): Scope | undefined {
  return shared.storage.getStore();
}

export function runAs<T>(scope: Scope | undefined, task: () => T): T {
  return shared.storage.run(scope, task);
}
