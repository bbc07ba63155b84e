import type { Type } from '@nestjs/common';
import { MetadataScanner, type ModulesContainer } from '@nestjs/core';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';
import { PATTERN_METADATA } from '@nestjs/microservices/constants.js';
import { after } from '../support/awaitable.js';
import { logger } from '../support/logger.js';
import {
  checksFor,
  enforceInherited,
  enforceOnProperty,
  hasClassCheck,
  isDecorated,
} from './declarations.js';
import { shared } from './scope.js';

// No decorator runs for an override that has none, so its checks are put on at start-up.

/** For before Nest binds any handler. */
export function secureClasses(modules: ModulesContainer): void {
  for (const wrapper of wrappersIn(modules)) {
    const { metatype, inject } = wrapper;
    if (!metatype) continue;
    if (!inject) enforceInherited((metatype as Type).prototype as object);
    else {
      // What a factory makes is known only when it runs, which may be for each request.
      const factory = metatype as (...args: unknown[]) => unknown;
      wrapper.metatype = new Proxy(factory, {
        apply: (make, self, args: unknown[]) => after(make.apply(self, args), secureInstance),
      });
    }
  }
}

/** For when the providers are made: values, instances, and what a factory gave before `secureClasses` ran. */
export function secureInstances(modules: ModulesContainer): void {
  for (const wrapper of wrappersIn(modules)) {
    secureInstance(wrapper.instance);
    // Each consumer of a transient provider has its own.
    for (const host of wrapper.getStaticTransientInstances()) secureInstance(host?.instance);
  }
}

function secureInstance<T>(instance: T): T {
  const prototype = prototypeOf(instance);
  if (!prototype) return instance;
  enforceInherited(prototype);
  warnOfArrowFunctions(instance as object, prototype);
  for (const key of new MetadataScanner().getAllMethodNames(prototype)) {
    const value: unknown = Object.getOwnPropertyDescriptor(instance, key)?.value;
    const checks = typeof value === 'function' ? checksFor(prototype, key) : [];
    if (checks.length === 0) continue;
    if ((value as () => void).name.startsWith('bound ') && isDecorated(prototype, key)) continue;
    // Nest may have bound a handler by now, so it is too late to wrap one.
    if (Reflect.hasMetadata(PATTERN_METADATA, Reflect.get(prototype, key) as object)) {
      throw new Error(
        `${prototype.constructor.name}.${key} is a property that hides a secured handler. Make it a method.`,
      );
    }
    enforceOnProperty(instance as object, key, checks);
  }
  return instance;
}

/** The classes that were warned of. A factory may make one for each request. */
const reported = new WeakSet<object>();

/** One is named after its property. It may as well be a callback or an injected function, so it is not wrapped. */
function warnOfArrowFunctions(instance: object, prototype: object): void {
  if (reported.has(prototype) || !hasClassCheck(prototype)) return;
  for (const [key, { value }] of Object.entries(Object.getOwnPropertyDescriptors(instance))) {
    if (typeof value !== 'function' || (value as () => void).name !== key || key in prototype) continue;
    reported.add(prototype);
    logger.warn(
      `${prototype.constructor.name}.${key} is a property, so the @PreAuthorize of its class does not cover it. Make it a method, or #private.`,
    );
  }
}

function prototypeOf(instance: unknown): object | null {
  return typeof instance === 'object' && instance ? (Object.getPrototypeOf(instance) as object | null) : null;
}

function wrappersIn(modules: ModulesContainer): InstanceWrapper[] {
  if (!shared.methodsAreSecured) return [];
  return [...modules.values()].flatMap(({ providers, controllers, injectables }) => [
    ...providers.values(),
    ...controllers.values(),
    ...injectables.values(),
  ]);
}
