import { RSocketError } from 'nest-rsocket/core';
import type { Principal } from './principal.js';

// The first words are Spring Security's, so that a Spring client sees what it is used to.

const INVALID_CREDENTIALS = 'Invalid Credentials';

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
export function accessDenied(user: Principal | undefined): RSocketError {
  if (user) return new RSocketError('Access Denied', { status: 403 });
  return unauthenticated('Access Denied: authentication is required');
}

/** Nobody can tell whether the credentials are good, so they are not. */
export function cannotVerify(what: string, cause?: unknown): RSocketError {
  return new RSocketError(`Access Denied: ${what}. Try again later`, { status: 503, cause });
}
