// Checks are recorded by class and method name. The function itself is lost to an override, and to any
// decorator that replaces it.

import type { Check } from './policy.js';
import { secure, type Method, type MethodPolicies } from './secured-method.js';

/** On a class's prototype, or one of its keys: what the decorators there demand. */
const DECLARED = Symbol.for('nest-rsocket.declared-checks');
/** On a key: what the method at that key enforces. */
const ENFORCED = Symbol.for('nest-rsocket.enforced-checks');
const POLICIES = Symbol.for('nest-rsocket.method-policies');

/** Nest calls them with no caller. */
const LIFE_CYCLE_HOOKS = [
  'onModuleInit',
  'onApplicationBootstrap',
  'onModuleDestroy',
  'beforeApplicationShutdown',
  'onApplicationShutdown',
];

type Key = string | symbol;
type Secured = Method & { [POLICIES]?: MethodPolicies };

/** Gives the method that enforces `check` too. */
export function declareOnMethod(holder: object, key: Key, method: Method, check: Check): Method {
  Reflect.defineMetadata(DECLARED, [check, ...own(DECLARED, holder, key)], holder, key);
  return enforce(holder, key, method, [check], (method as Secured)[POLICIES]);
}

export function declareOnClass(prototype: object, check: Check): void {
  Reflect.defineMetadata(DECLARED, [check, ...own(DECLARED, prototype)], prototype);
  enforceInherited(prototype);
}

/** Wraps each method that lacks a check of its class, or of the method that it overrides. */
export function enforceInherited(prototype: object): void {
  const owners = new Map<Key, object>();
  for (const holder of chainOf(prototype).reverse()) {
    for (const key of Reflect.ownKeys(holder)) owners.set(key, holder);
    for (const [key, owner] of owners) {
      const descriptor = Object.getOwnPropertyDescriptor(owner, key)!;
      if (key === 'constructor' || typeof descriptor.value !== 'function') continue;
      const enforced = own(ENFORCED, owner, key);
      const missing = checksFor(holder, key).filter((check) => !enforced.includes(check));
      if (missing.length === 0) continue;
      // The base class keeps its method, and what its parameter decorators said has to come along.
      for (const item of owner === holder ? [] : Reflect.getOwnMetadataKeys(owner, key)) {
        if (Reflect.hasOwnMetadata(item, holder, key) && item !== ENFORCED) continue;
        Reflect.defineMetadata(item, Reflect.getOwnMetadata(item, owner, key), holder, key);
      }
      const value = enforce(holder, key, descriptor.value as Method, missing);
      Object.defineProperty(holder, key, { ...descriptor, value });
      owners.set(key, holder);
    }
  }
}

/** Of each kind, those of the nearest method that has any. The nearest class's count where no method has. */
export function checksFor(prototype: object, key: Key): Check[] {
  const chain = chainOf(prototype);
  const onMethods = chain.map((holder) => own(DECLARED, holder, key));
  const isExempt = typeof key === 'symbol' || LIFE_CYCLE_HOOKS.includes(key);
  const onClasses = isExempt ? [] : chain.map((holder) => own(DECLARED, holder));
  return [...onMethods, ...onClasses].reduce(
    (nearer, checks) => [
      ...nearer,
      ...checks.filter(({ kind }) => !nearer.some((check) => check.kind === kind)),
    ],
    [],
  );
}

export function hasClassCheck(prototype: object): boolean {
  return chainOf(prototype).some((holder) => own(DECLARED, holder).length > 0);
}

/** For a property of an instance, such as an arrow function, that hides a secured method. */
export function enforceOnProperty(instance: object, key: string, checks: Check[]): void {
  const method = Reflect.get(instance, key) as Method;
  if (!(POLICIES in method)) Reflect.set(instance, key, enforce(instance, key, method, checks));
}

/** Whether the method had its checks from the start, so that a copy bound in the constructor has them too. */
export function isDecorated(prototype: object, key: string): boolean {
  const owner = chainOf(prototype).find((holder) => Object.hasOwn(holder, key))!;
  const declared = [...own(DECLARED, owner, key), ...own(DECLARED, owner)];
  return checksFor(prototype, key).every((check) => declared.includes(check));
}

function enforce(
  holder: object,
  key: Key,
  method: Method,
  checks: Check[],
  existing?: MethodPolicies,
): Method {
  Reflect.defineMetadata(ENFORCED, [...checks, ...own(ENFORCED, holder, key)], holder, key);
  const policies = existing ?? { preFilter: [], preAuthorize: [], postFilter: [], postAuthorize: [] };
  for (const check of checks.toReversed()) policies[check.kind].unshift(check);
  if (existing) return method;
  const name = `${holder.constructor.name}.${String(key)}`;
  const secured = secure(method, policies, name, Reflect.getMetadata('design:returntype', holder, key));
  for (const item of Reflect.getMetadataKeys(method)) {
    Reflect.defineMetadata(item, Reflect.getMetadata(item, method), secured);
  }
  return Object.defineProperty(secured, POLICIES, { value: policies });
}

function own(item: symbol, holder: object, key?: Key): Check[] {
  return (Reflect.getOwnMetadata(item, holder, key!) ?? []) as Check[];
}

/** Nearest first. */
function chainOf(prototype: object | null): object[] {
  if (!prototype || prototype === Object.prototype) return [];
  return [prototype, ...chainOf(Object.getPrototypeOf(prototype) as object | null)];
}
