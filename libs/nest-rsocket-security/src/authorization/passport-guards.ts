import type { ExecutionContext } from '@nestjs/common';
import { RSocketContext } from 'nest-rsocket';
import { credentialsIn } from '../authentication/credentials.js';
import { passportRequest } from '../authentication/passport.js';
import { SecuredConnection } from '../connections/secured-connection.js';

const ADAPTED = Symbol.for('nest-rsocket.passport-guard');

interface PassportGuard {
  getRequest: (execution: ExecutionContext) => unknown;
}

/**
 * The `AuthGuard` of @nestjs/passport takes a handler's first argument for the HTTP request. On RSocket
 * that is the payload, where any caller could write a header. This gives it the real credentials.
 */
export function adaptIfPassportGuard(candidate: unknown): void {
  let prototype: unknown = typeof candidate === 'function' ? candidate.prototype : candidate;
  while (typeof prototype === 'object' && prototype !== null && !isAuthGuardBase(prototype)) {
    prototype = Object.getPrototypeOf(prototype);
  }
  if (typeof prototype !== 'object' || prototype === null || ADAPTED in prototype) return;

  const guard = Object.defineProperty(prototype as PassportGuard, ADAPTED, { value: true });
  const { getRequest } = guard;
  guard.getRequest = function (execution) {
    const context: unknown = execution.getArgByIndex(1);
    return context instanceof RSocketContext
      ? passportRequest(tokenOf(context))
      : getRequest.call(this, execution);
  };
}

function isAuthGuardBase(prototype: object): boolean {
  return ['getRequest', 'getResponse', 'logIn', 'handleRequest'].every((name) =>
    Object.hasOwn(prototype, name),
  );
}

function tokenOf({ metadata, connection }: RSocketContext): string | undefined {
  const own = credentialsIn(metadata, true);
  if (!own) return SecuredConnection.tokenOf(connection);
  return 'token' in own ? own.token : undefined;
}
