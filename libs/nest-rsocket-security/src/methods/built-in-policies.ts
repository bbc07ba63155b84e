import { requireNames } from '../principal.js';
import type { AnyArguments, Invocation, PolicyFunction } from './policy.js';

export function isAuthenticated(): PolicyFunction {
  return ({ user }) => user !== undefined;
}

/** Any of these roles. */
export function hasRole(...roles: string[]): PolicyFunction {
  requireNames(roles, 'hasRole()');
  return ({ user }) => user?.hasRole(...roles) === true;
}

/** Any of these authorities. */
export function hasAuthority(...authorities: string[]): PolicyFunction {
  requireNames(authorities, 'hasAuthority()');
  return ({ user }) => user?.hasAuthority(...authorities) === true;
}

/** On what `target` picks. Default: the result or the item where there is one, and else the first argument. */
export function hasPermission<Args extends unknown[] = AnyArguments, Value = unknown>(
  permission: string,
  target?: (invocation: Invocation<Args, Value>) => unknown,
): PolicyFunction<Args, Value> {
  return (invocation) =>
    invocation.hasPermission(
      target ? target(invocation) : (invocation.value ?? invocation.args[0]),
      permission,
    );
}
