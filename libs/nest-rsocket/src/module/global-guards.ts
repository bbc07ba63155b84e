import type { ApplicationConfig } from '@nestjs/core';

/**
 * Finds the application's global guards that a server's handlers lack. Nest tells no strategy which
 * configuration it binds with, but asks that one for its guards whenever it wraps a handler.
 */
export class GlobalGuards {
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

  /** Call it right after. The function that it returns names the guards which that handler lacks by then. */
  afterWrapping(): () => string[] {
    const applied = this.wereAskedFor ? this.namesByGuard() : undefined;
    return () => [...this.namesByGuard()].filter(([guard]) => !applied?.has(guard)).map(([, name]) => name);
  }

  private namesByGuard(): Map<object, string> {
    const names = new Map<object, string>();
    for (const guard of this.config.getGlobalGuards()) names.set(guard, guard.constructor.name);
    for (const scoped of this.config.getGlobalRequestGuards()) {
      names.set(scoped, scoped.metatype?.name ?? 'a request-scoped guard');
    }
    return names;
  }
}
