import type { ExecutionContext } from '@nestjs/common';
import { RSocketContext } from 'nest-rsocket';
import type { Connection } from 'nest-rsocket/core';
import type { Audit } from '../audit.js';
import { currentScope } from '../methods/scope.js';
import type { Principal } from '../principal.js';

/** In a connection's `locals`, since the guard of `@Roles` has nothing injected. */
const AUDIT = Symbol.for('nest-rsocket.audit');

export function auditDenialsOn(connection: Connection, audit: Audit): void {
  connection.locals[AUDIT] ??= audit;
}

export function auditDenial(execution: ExecutionContext, user: Principal | undefined): void {
  const event = { type: 'denial', user: user?.name, reason: '@Roles' } as const;
  const context: unknown = execution.getArgByIndex(1);
  if (context instanceof RSocketContext) {
    const { locals, address, id } = context.connection;
    (locals[AUDIT] as Audit | undefined)?.({ ...event, target: context.route, address, connectionId: id });
  } else {
    const target = `${execution.getClass().name}.${execution.getHandler().name}`;
    currentScope()?.security?.audit({ ...event, target });
  }
}
