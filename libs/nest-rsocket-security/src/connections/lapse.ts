import { RSocketError } from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import { unauthenticated } from '../errors.js';

/** A single response gets a moment to finish, or a sign-out could never send its own answer. */
export const RESPONSE_GRACE = 500;

/** Why an identity no longer holds, if it does not. */
export function lapseOf({ signal, expiresAt }: Identity): RSocketError | undefined {
  if (signal?.aborted) return signal.reason instanceof RSocketError ? signal.reason : revoked();
  if (expiresAt !== undefined && Date.now() >= expiresAt) {
    return unauthenticated('Access Denied: the token has expired');
  }
  return undefined;
}

export function revoked(): RSocketError {
  return unauthenticated('Access Denied: the token has been revoked');
}

/** The same identity, lapsed for one holder. Others may share the original. */
export function withdrawn(identity: Identity, reason: RSocketError): Identity {
  return { ...identity, signal: AbortSignal.abort(reason) };
}

export function refuseIfLapsed(identity: Identity | undefined): void {
  const lapse = identity && lapseOf(identity);
  if (lapse) throw lapse;
}
