import { RSocketError, quote, type Connection, type Credentials } from 'nest-rsocket/core';
import type { Audit, AuditEvent } from '../audit.js';
import type { Identity } from '../authentication/authenticator.js';
import { asRefusal, type Authenticators } from '../authentication/authenticators.js';
import { isInvalidCredentials } from '../errors.js';
import { after, isPromise, type Awaitable } from '../support/awaitable.js';
import { logger } from '../support/logger.js';
import { refuseIfLapsed } from './lapse.js';

type Facts = Pick<AuditEvent, 'user' | 'target' | 'reason'>;

/** Checks credentials, whichever way they came, and tells the log and the audit listener what became of them. */
export class Doorkeeper {
  /** A remembered token gives the same identity again, which is no new sign-in. */
  private readonly announced = new WeakSet<Identity>();

  constructor(
    private readonly security: { readonly authenticators: Authenticators; readonly audit: Audit },
  ) {}

  /** Reads credentials with `read`, and reports those that are malformed. */
  read<Source>(
    read: (source: Source) => Credentials | undefined,
    source: Source,
    connection: Connection,
    target?: string,
  ): Credentials | undefined {
    try {
      return read(source);
    } catch (error) {
      throw this.refuse(error, connection, target);
    }
  }

  /** The identity of a SETUP or a renewal. The caller announces it, once the connection has it. */
  verify(credentials: Credentials, connection: Connection, target?: string): Awaitable<Identity> {
    try {
      const identity = this.security.authenticators.authenticate(credentials, connection);
      if (!isPromise(identity)) return this.announced.has(identity) ? identity : unlessLapsed(identity);
      return identity.then(unlessLapsed).catch((error: unknown) => {
        throw this.refuse(error, connection, target);
      });
    } catch (error) {
      throw this.refuse(error, connection, target);
    }
  }

  /** Its failure goes to the log and not to the peer, so a refusal keeps only our own words. */
  async verifyRenewal(credentials: Credentials, connection: Connection): Promise<Identity> {
    try {
      return await this.verify(credentials, connection);
    } catch (error) {
      throw error instanceof RSocketError ? new Error(reasonOf(error), { cause: error }) : error;
    }
  }

  /** The identity of one request. */
  signIn(credentials: Credentials, connection: Connection, target?: string): Awaitable<Identity> {
    return after(this.verify(credentials, connection, target), (identity) => {
      if (!this.announced.has(identity)) this.announce(identity, connection, { target });
      return identity;
    });
  }

  async identify(connection: Connection): Promise<Identity | undefined> {
    try {
      return await this.security.authenticators.identify(connection);
    } catch (error) {
      throw this.refuse(error, connection, connection.setup.route);
    }
  }

  announce(identity: Identity, connection: Connection, facts: Facts): void {
    this.announced.add(identity);
    this.tell('sign-in', connection, { user: identity.user.name, ...facts });
  }

  onLapse({ user, signal }: Identity, lapse: RSocketError, connection: Connection): void {
    this.tell(signal?.aborted ? 'revocation' : 'expiry', connection, {
      user: user.name,
      reason: lapse.message,
    });
  }

  tell(type: AuditEvent['type'], { address, id }: Connection, facts: Facts): void {
    this.security.audit({ type, ...facts, address, connectionId: id });
  }

  /** Reports a failure, and returns the error for the caller. */
  refuse(thrown: unknown, connection: Connection, target?: string): unknown {
    const error = asRefusal(thrown);
    const reason = reasonOf(error);
    if (isInvalidCredentials(error)) {
      logger.warn(`Refused the credentials from ${quote(connection.address ?? 'a peer')}: ${quote(reason)}`);
    }
    this.tell('failure', connection, { target, reason });
    return error;
  }
}

function unlessLapsed(identity: Identity): Identity {
  refuseIfLapsed(identity);
  return identity;
}

/** Our own words only: an application's error may quote the credentials. */
function reasonOf(error: unknown): string {
  const status = error instanceof RSocketError ? (error.status ?? 500) : 500;
  if (isInvalidCredentials(error)) return (error as Error).message;
  if (status === 429) return 'Too many failed attempts';
  return status < 500 ? 'The credentials were refused' : 'The credentials could not be checked';
}
