import type { FactoryProvider, Type } from '@nestjs/common';
import { ModulesContainer } from '@nestjs/core';

/**
 * An application may import `RSocketModule` from both the ESM and the CommonJS build. The two share
 * their state, or a server would be extended by one and miss the security that the other was given.
 */
export function onePerApplication<T>(modules: ModulesContainer, name: string, create: () => T): T {
  const shared = modules as unknown as Record<symbol, T | undefined>;
  return (shared[Symbol.for(`nest-rsocket.${name}`)] ??= create());
}

/** `name` and not the class's own, which a bundler may change. */
export function sharedProvider(name: string, type: Type): FactoryProvider {
  return {
    provide: type,
    inject: [ModulesContainer],
    useFactory: (modules: ModulesContainer) => onePerApplication<unknown>(modules, name, () => new type()),
  };
}
