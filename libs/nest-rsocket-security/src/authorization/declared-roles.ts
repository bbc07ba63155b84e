import type { Type } from '@nestjs/common';

/** The arguments of each `@Roles`. A caller needs one role of every list. */
export type RoleLists = readonly (readonly string[])[];

const ROLES = Symbol.for('nest-rsocket.role-lists');
const GUARDED_KEYS = Symbol.for('nest-rsocket.guarded-keys');

export function rolesOn(classOrMethod: object): RoleLists {
  return (Reflect.getMetadata(ROLES, classOrMethod) ?? []) as RoleLists;
}

export function noteRoles(classOrMethod: object, roles: readonly string[]): void {
  Reflect.defineMetadata(ROLES, [...rolesOn(classOrMethod), roles], classOrMethod);
}

/** Also by name, since the function is lost to an override and to any decorator that replaces it. */
export function noteRolesByName(prototype: object, key: string | symbol, roles: readonly string[]): void {
  const earlier = (Reflect.getOwnMetadata(ROLES, prototype, key) ?? []) as RoleLists;
  Reflect.defineMetadata(ROLES, [...earlier, roles], prototype, key);
  Reflect.defineMetadata(GUARDED_KEYS, [...new Set([...guardedKeysOf(prototype), key])], prototype);
}

export function guardedKeysOf(prototype: object): (string | symbol)[] {
  return (Reflect.getMetadata(GUARDED_KEYS, prototype) ?? []) as (string | symbol)[];
}

/** Those of the nearest method of this name that has any. */
export function rolesByName(prototype: object, key: string | symbol): RoleLists {
  return (Reflect.getMetadata(ROLES, prototype, key) ?? []) as RoleLists;
}

/** What is declared for a handler's name, and does not stand on the function itself. */
export function rolesLostBy(type: Type, handler: { name: string }): RoleLists {
  const prototype = type.prototype as Record<string | symbol, unknown>;
  const keys = guardedKeysOf(prototype);
  // A handler that is a property of the instance is known by its name alone.
  const key =
    keys.find((one) => prototype[one] === handler) ??
    keys.find((one) => one === handler.name.replace(/^(bound )+/, ''));
  if (key === undefined) return [];
  const kept = rolesOn(handler);
  return rolesByName(prototype, key).filter((roles) => !kept.includes(roles));
}
