import { RSocketError } from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import { unauthenticated } from '../errors.js';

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
