import { ForbiddenException, HttpException, UnauthorizedException } from '@nestjs/common';
import { RSocketError } from 'nest-rsocket/core';
import { currentScope } from './methods/scope.js';
import type { Principal } from './principal.js';

// The first words are Spring Security's, so that a Spring client sees what it is used to.

const INVALID_CREDENTIALS = 'Invalid Credentials';

/** Marks the scope of an HTTP request. */
export const HTTP_SCOPE = Symbol.for('nest-rsocket.http-scope');

export function unauthenticated(message: string): RSocketError {
  return new RSocketError(message, { status: 401 });
}

export function invalidCredentials(reason?: string): RSocketError {
  return unauthenticated(reason ? `${INVALID_CREDENTIALS}: ${reason}` : INVALID_CREDENTIALS);
}

export function isInvalidCredentials(error: unknown): boolean {
  return error instanceof RSocketError && error.message.startsWith(INVALID_CREDENTIALS);
}

/** 401 for an unknown caller, who may do better with credentials, and 403 for a known one. */
export function accessDenied(user: Principal | undefined): Error {
  const error = user
    ? new RSocketError('Access Denied', { status: 403 })
    : unauthenticated('Access Denied: authentication is required');
  return HTTP_SCOPE in (currentScope() ?? {}) ? toHttpException(error) : error;
}

/** Nest logs any other error as the server's fault. */
export function toHttpException({ message, status = 500 }: RSocketError): HttpException {
  if (status === 401) return new UnauthorizedException(message);
  return status === 403 ? new ForbiddenException(message) : new HttpException(message, status);
}

/** Nobody can tell whether the credentials are good, so they are not. */
export function cannotVerify(what: string, cause?: unknown): RSocketError {
  return new RSocketError(`Access Denied: ${what}. Try again later`, { status: 503, cause });
}
