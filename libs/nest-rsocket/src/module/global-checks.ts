import type { ApplicationConfig } from '@nestjs/core';

/**
 * Finds the application's global guards and pipes that a server's handlers lack. Nest tells no strategy which
 * configuration it binds with, but asks that one for its guards whenever it wraps a handler.
 */
export class GlobalChecks {
  private wereAskedFor = false;

  constructor(private readonly config: ApplicationConfig) {
    const getGlobalGuards = config.getGlobalGuards.bind(config);
    config.getGlobalGuards = () => {
      this.wereAskedFor = true;
      return getGlobalGuards();
    };
  }

  /** Call it right before Nest wraps a handler. */
  beforeWrapping(): void {
    this.wereAskedFor = false;
  }

  /** Call it right after. The function that it returns names those which that handler lacks by then. */
  afterWrapping(): () => string[] {
    const applied = this.wereAskedFor ? this.names() : undefined;
    return () => [...this.names()].filter(([check]) => !applied?.has(check)).map(([, name]) => name);
  }

  private names(): Map<object, string> {
    const { config } = this;
    const names = new Map<object, string>();
    for (const check of [...config.getGlobalGuards(), ...config.getGlobalPipes()]) {
      names.set(check, check.constructor.name);
    }
    for (const scoped of [...config.getGlobalRequestGuards(), ...config.getGlobalRequestPipes()]) {
      names.set(scoped, scoped.metatype?.name ?? 'a request-scoped one');
    }
    return names;
  }
}
