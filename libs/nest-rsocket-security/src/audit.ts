import { describeError, type Connection } from 'nest-rsocket/core';
import { logger } from './support/logger.js';

/** Something that happened to a caller's access. It never holds a credential. */
export interface AuditEvent {
  readonly type: 'sign-in' | 'failure' | 'denial' | 'expiry' | 'revocation';
  /** Milliseconds since the epoch. */
  readonly at: number;
  /** The user's name, if it is known to be one. */
  readonly user?: string;
  /** The route that was asked for, or `Class.method` for method security. */
  readonly target?: string;
  /** Why, in the module's own words. `'setup'` or `'renewal'` where the rules judged a connection. */
  readonly reason?: string;
  readonly address?: Connection['address'];
  readonly connectionId?: Connection['id'];
}

export type Audit = (event: Omit<AuditEvent, 'at'>) => void;

/** A listener that fails is logged, and changes no decision. */
export function auditTo(listener: ((event: AuditEvent) => unknown) | undefined): Audit {
  if (!listener) return () => {};
  if (typeof listener !== 'function') throw new TypeError('The option audit is a function of the event.');
  const tell = async (event: AuditEvent): Promise<unknown> => await listener(event);
  return (event) =>
    void tell({ ...event, at: Date.now() }).catch((error: unknown) =>
      logger.error(`The audit listener failed: ${describeError(error)}`),
    );
}
