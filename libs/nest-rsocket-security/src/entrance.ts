import type { ServerInterceptor } from 'nest-rsocket/core';
import { auditDenialsOn } from './authorization/denials.js';
import { Gate } from './connections/gate.js';
import type { Security } from './security.js';
import { logger } from './support/logger.js';

/**
 * Stands in the way before the options are known. If they never come, as without `forRoot` or from a
 * factory that depends on a request-scoped provider, nothing gets past.
 */
export class Entrance implements ServerInterceptor {
  private inside: { readonly gate: Gate; readonly security: Security } | undefined;
  private lastChecks: (() => void) | undefined;

  /** `lastChecks` need the application's providers, and run before anything is served. */
  open(security: Security, lastChecks: () => void): void {
    this.inside = { gate: new Gate(security), security };
    this.lastChecks = lastChecks;
  }

  setup(...[connection, next]: Parameters<Gate['setup']>): Promise<void> {
    const { gate, security } = this.opened;
    auditDenialsOn(connection, security.audit);
    return gate.setup(connection, next);
  }

  request(...[request, next]: Parameters<Gate['request']>): void | Promise<void> {
    const { gate, security } = this.opened;
    // A client's connection has no SETUP to pass.
    auditDenialsOn(request.connection, security.audit);
    return gate.request(request, next);
  }

  onModuleInit(): Security {
    const { security } = this.opened;
    this.lastChecks?.();
    this.lastChecks = undefined;
    return security;
  }

  /** For a server or a client that has taken this interceptor. A hybrid application starts them before any hook. */
  confirm(name: string, routes: number): void {
    const { rules } = this.onModuleInit();
    logger.log(`Guarding ${name}: ${counted(routes, 'route')} under ${counted(rules.size, 'rule')}.`);
  }

  private get opened(): NonNullable<Entrance['inside']> {
    if (this.inside) return this.inside;
    throw new Error(
      'RSocketSecurityModule has no options. Import RSocketSecurityModule.forRoot({ … }), or forRootAsync ' +
        'with a factory that injects no request-scoped provider.',
    );
  }
}

function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
