import type { Type } from '@nestjs/common';
import { refuseUnknownOptions } from 'nest-rsocket/core';
import { declareOnClass, declareOnMethod } from './declarations.js';
import type { AnyArguments, Check, Invocation, PolicySource } from './policy.js';
import { shared } from './scope.js';
import type { Method } from './secured-method.js';

interface DenialOptions<Args extends unknown[], Value> {
  /** Gives what the caller gets in place of a denial, or throws an error of its own. */
  onDenied?: (invocation: Invocation<Args, Value>) => unknown;
}

/** Runs the method only if the policy grants. On a class, it is for each method that has none of its own. */
export function PreAuthorize<Args extends unknown[] = AnyArguments>(
  policy: PolicySource<Args, undefined>,
  options: DenialOptions<Args, undefined> = {},
): ClassDecorator & MethodDecorator {
  return decorator('preAuthorize', policy, denialHandlerIn(options, '@PreAuthorize'));
}

/** Lets the result out only if the policy grants. Of a stream it checks each item, and a denial ends it. */
export function PostAuthorize<Value = unknown, Args extends unknown[] = AnyArguments>(
  policy: PolicySource<Args, Value>,
  options: DenialOptions<Args, Value> = {},
): MethodDecorator {
  return decorator('postAuthorize', policy, denialHandlerIn(options, '@PostAuthorize'));
}

/** Removes the items that the policy refuses from an argument. `argument` is its index, where several could be meant. */
export function PreFilter<Item = unknown, Args extends unknown[] = AnyArguments>(
  policy: PolicySource<Args, Item>,
  argument?: number,
): MethodDecorator {
  return decorator('preFilter', policy, { argument });
}

/** Removes the items that the policy refuses from the result. */
export function PostFilter<Item = unknown, Args extends unknown[] = AnyArguments>(
  policy: PolicySource<Args, Item>,
): MethodDecorator {
  return decorator('postFilter', policy, {});
}

function denialHandlerIn(options: { onDenied?: unknown }, name: string): Pick<Check, 'onDenied'> {
  if (typeof options !== 'object' || !['function', 'undefined'].includes(typeof options?.onDenied)) {
    throw new TypeError(`${name} takes one policy, and then { onDenied } with a function.`);
  }
  refuseUnknownOptions(name, options, { onDenied: null });
  return options as Pick<Check, 'onDenied'>;
}

function decorator(
  kind: Check['kind'],
  policy: unknown,
  rest: Pick<Check, 'argument' | 'onDenied'>,
): ClassDecorator & MethodDecorator {
  if (typeof policy !== 'function') {
    throw new TypeError(
      "A policy is a function or an injectable class, such as hasRole('ADMIN'). There are no expression strings.",
    );
  }
  return (target: object, key?: string | symbol, descriptor?: PropertyDescriptor): void => {
    const check = { ...rest, kind, policy: policy as PolicySource };
    const isOnClass = key === undefined && kind === 'preAuthorize';
    if (!isOnClass && typeof descriptor?.value !== 'function') {
      throw new TypeError('Method security goes on methods. Only @PreAuthorize also goes on a class.');
    }
    shared.methodsAreSecured = true;
    if (isOnClass) declareOnClass((target as Type).prototype as object, check);
    else descriptor!.value = declareOnMethod(target, key!, descriptor!.value as Method, check);
  };
}
