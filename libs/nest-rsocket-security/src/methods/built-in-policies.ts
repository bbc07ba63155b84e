import { requireNames } from '../principal.js';
import type { AnyArguments, Invocation, PolicyFunction } from './policy.js';
import type { PermissionEvaluator } from './scope.js';

/** A policy that admits any caller who is not anonymous. */
export function isAuthenticated(): PolicyFunction {
  return ({ user }) => user !== undefined;
}

/** Any of these roles. */
export function hasRole(...roles: string[]): PolicyFunction {
  requireNames(roles, 'hasRole()');
  const policy: PolicyFunction = ({ user }) => user?.hasRole(...roles) === true;
  return Object.assign(policy, { [ROLES]: roles });
}

/** Any of these authorities. */
export function hasAuthority(...authorities: string[]): PolicyFunction {
  requireNames(authorities, 'hasAuthority()');
  return ({ user }) => user?.hasAuthority(...authorities) === true;
}

/**
 * On what `target` picks. Default: the result or the item where there is one, and else the first argument.
 * With a `type`, that is the id of such an object.
 */
export function hasPermission<Args extends unknown[] = AnyArguments, Value = unknown>(
  permission: string,
  target?: (invocation: Invocation<Args, Value>) => unknown,
  type?: string,
): PolicyFunction<Args, Value> {
  if (target !== undefined && typeof target !== 'function') {
    throw new TypeError(
      "hasPermission takes a permission, a function and a type: hasPermission('read', ({ args }) => args[0], 'Report').",
    );
  }
  const policy: PolicyFunction<Args, Value> = (invocation) => {
    const picked = target ? target(invocation) : (invocation.value ?? invocation.args[0]);
    return type === undefined
      ? invocation.hasPermission(picked, permission)
      : invocation.hasPermission(picked, type, permission);
  };
  return Object.assign(policy, { [ASKS]: type === undefined ? 'hasPermission' : 'hasPermissionById' });
}

const ROLES = Symbol.for('nest-rsocket.policy-roles');
const ASKS = Symbol.for('nest-rsocket.evaluator-method');

/** The roles that a policy is known to ask for. */
export function rolesOf(policy: object): readonly string[] {
  return (Reflect.get(policy, ROLES) ?? []) as string[];
}

/** The method of the evaluator that a policy is known to need. */
export function evaluatorMethodOf(policy: object): keyof PermissionEvaluator | undefined {
  return Reflect.get(policy, ASKS) as keyof PermissionEvaluator | undefined;
}
