import type { AnyArguments, PolicySource } from './policy.js';
import { shared } from './scope.js';
import { secure, type Method, type MethodPolicies } from './secured-method.js';

const POLICIES = Symbol.for('nest-rsocket.method-policies');

type Secured = Method & { [POLICIES]?: MethodPolicies };

/** Runs the method only if the policy grants. */
export function PreAuthorize<Args extends unknown[] = AnyArguments>(
  policy: PolicySource<Args, undefined>,
): MethodDecorator {
  return decorator(policy, (policies, added) => policies.preAuthorize.unshift(added));
}

/** Lets the result out only if the policy grants. Of a stream it checks each item, and a denial ends it. */
export function PostAuthorize<Value = unknown, Args extends unknown[] = AnyArguments>(
  policy: PolicySource<Args, Value>,
): MethodDecorator {
  return decorator(policy, (policies, added) => policies.postAuthorize.unshift(added));
}

/** Removes the items that the policy refuses from an argument. `argument` is its index, where several could be meant. */
export function PreFilter<Item = unknown, Args extends unknown[] = AnyArguments>(
  policy: PolicySource<Args, Item>,
  argument?: number,
): MethodDecorator {
  return decorator(policy, (policies, added) => policies.preFilter.unshift({ policy: added, argument }));
}

/** Removes the items that the policy refuses from the result. */
export function PostFilter<Item = unknown, Args extends unknown[] = AnyArguments>(
  policy: PolicySource<Args, Item>,
): MethodDecorator {
  return decorator(policy, (policies, added) => policies.postFilter.unshift(added));
}

export function policiesOn(method: unknown): PolicySource[] {
  const policies = (method as Secured | undefined)?.[POLICIES];
  if (!policies) return [];
  const { preFilter, preAuthorize, postFilter, postAuthorize } = policies;
  return [...preFilter.map(({ policy }) => policy), ...preAuthorize, ...postFilter, ...postAuthorize];
}

function decorator(
  policy: unknown,
  add: (policies: MethodPolicies, policy: PolicySource) => void,
): MethodDecorator {
  if (typeof policy !== 'function') {
    throw new TypeError(
      "A policy is a function or an injectable class, such as hasRole('ADMIN'). There are no expression strings.",
    );
  }
  return (target, key, descriptor: PropertyDescriptor | undefined) => {
    const method = descriptor?.value as Secured | undefined;
    if (typeof method !== 'function') {
      throw new TypeError('Method security goes on methods. For a whole controller, use @Roles.');
    }
    shared.methodsAreSecured = true;
    let policies = method[POLICIES];
    if (!policies) {
      policies = { preFilter: [], preAuthorize: [], postFilter: [], postAuthorize: [] };
      const name = `${target.constructor.name}.${String(key)}`;
      const secured = secure(method, policies, name, Reflect.getMetadata('design:returntype', target, key));
      for (const item of Reflect.getMetadataKeys(method)) {
        Reflect.defineMetadata(item, Reflect.getMetadata(item, method), secured);
      }
      descriptor!.value = Object.defineProperty(secured, POLICIES, { value: policies });
    }
    add(policies, policy as PolicySource);
  };
}
