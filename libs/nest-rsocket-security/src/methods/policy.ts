import type { Type } from '@nestjs/common';
import type { Principal } from '../principal.js';
import { after, type Awaitable } from '../support/awaitable.js';
import type { Scope } from './scope.js';

// eslint-disable-next-line @typescript-eslint/no-explicit-any -- a policy that names no types takes any method
export type AnyArguments = any[];

/** What a policy decides on. `value` is the result for `@PostAuthorize`, and the item for a filter. */
export interface Invocation<Args extends unknown[] = AnyArguments, Value = unknown> {
  /** The caller, or `undefined` for an anonymous one. */
  readonly user: Principal | undefined;
  /** The arguments of the method's call. */
  readonly args: Args;
  /** The result for `@PostAuthorize`, or the item for a filter. */
  readonly value: Value;
  /** Asks the module's `permissionEvaluator`. False for an anonymous caller. */
  readonly hasPermission: {
    (target: unknown, permission: string): Awaitable<boolean>;
    (id: unknown, type: string, permission: string): Awaitable<boolean>;
  };
}

/** Only `true` grants. */
export type PolicyFunction<Args extends unknown[] = AnyArguments, Value = unknown> = (
  invocation: Invocation<Args, Value>,
) => Awaitable<boolean>;

/** A policy with dependencies: an injectable class. */
export interface Policy<Args extends unknown[] = AnyArguments, Value = unknown> {
  /** Only `true` grants. */
  authorize(invocation: Invocation<Args, Value>): Awaitable<boolean>;
}

export type PolicySource<Args extends unknown[] = AnyArguments, Value = unknown> =
  PolicyFunction<Args, Value> | Type<Policy<Args, Value>>;

export function isPolicyClass(policy: PolicySource): policy is Type<Policy> {
  return typeof (policy.prototype as Partial<Policy> | undefined)?.authorize === 'function';
}

/** One decorator's demand. */
export interface Check {
  readonly kind: 'preFilter' | 'preAuthorize' | 'postFilter' | 'postAuthorize';
  readonly policy: PolicySource;
  /** The index of what a `@PreFilter` filters. */
  readonly argument?: number;
  readonly onDenied?: (invocation: Invocation) => unknown;
}

export function invocationOf(scope: Scope | undefined, args: unknown[], value: unknown): Invocation {
  const user = scope?.user();
  const hasPermission = (target: unknown, ...rest: string[]): Awaitable<boolean> => {
    if (!user) return false;
    const evaluator = scope?.security?.permissionEvaluator;
    if (!evaluator) {
      throw new TypeError('hasPermission needs the option permissionEvaluator of RSocketSecurityModule.');
    }
    if (rest.length > 1 && !evaluator.hasPermissionById) {
      throw new TypeError('hasPermission with a type needs hasPermissionById on the permissionEvaluator.');
    }
    const verdict =
      rest.length > 1
        ? evaluator.hasPermissionById!(user, target, rest[0], rest[1])
        : evaluator.hasPermission(user, target, rest[0]);
    return after(verdict, (granted) => granted === true);
  };
  return { user, args, value, hasPermission };
}

/** The first of `checks` that does not grant. Synchronous for as long as they are. */
export function firstRefusal(
  checks: readonly Check[],
  scope: Scope | undefined,
  args: unknown[],
  value: unknown,
): Awaitable<Check | undefined> {
  if (checks.length === 0) return undefined;
  const invocation = invocationOf(scope, args, value);
  const decide = (policy: PolicySource): Awaitable<boolean> => {
    if (!isPolicyClass(policy)) return policy(invocation);
    // Outside a request there is no application to take the class from, and no caller either.
    if (!scope) return false;
    if (!scope.security) {
      throw new TypeError(`${policy.name} is injectable, so withMockUser needs the application first.`);
    }
    return scope.security.resolve(policy).authorize(invocation);
  };
  const from = (index: number): Awaitable<Check | undefined> =>
    index === checks.length
      ? undefined
      : after(decide(checks[index].policy), (verdict) =>
          verdict === true ? from(index + 1) : checks[index],
        );
  return from(0);
}
