import type { Connection, Credentials } from 'nest-rsocket/core';
import type { Principal, UserDescription } from '../principal.js';
import type { Awaitable } from '../support/awaitable.js';

/** Who the caller is, and for how long. */
export interface Authentication {
  readonly user: UserDescription;
  /** Milliseconds since the epoch. The streams that these credentials opened end then. */
  readonly expiresAt?: number;
  /** Abort it to revoke the credentials, with the same effect. */
  readonly signal?: AbortSignal;
}

/** List an injectable class that implements this under the option `authenticators`. */
export interface Authenticator {
  /**
   * Returns `undefined` for credentials of a kind that it does not handle. To refuse those that it does
   * handle, throw an `UnauthorizedException` or an RSocketError.
   */
  authenticate?(credentials: Credentials, connection: Connection): Awaitable<Authentication | undefined>;
  /** For a SETUP without credentials: the client's certificate or an upgrade header may still tell. */
  identify?(connection: Connection): Awaitable<Authentication | undefined>;
}

/** An authentication whose user has been through the role prefix and hierarchy. */
export interface Identity extends Authentication {
  readonly user: Principal;
  /** What a renewal must keep, from `jwt.claims.tenant`. Any JSON value, so compare it deeply. */
  readonly tenant?: unknown;
}
