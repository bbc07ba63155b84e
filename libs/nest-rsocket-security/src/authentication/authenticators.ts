import { HttpException } from '@nestjs/common';
import { RSocketError, type Connection, type Credentials } from 'nest-rsocket/core';
import { invalidCredentials } from '../errors.js';
import { Principal, type Principals } from '../principal.js';
import { isPromise, type Awaitable } from '../support/awaitable.js';
import { inTime } from '../support/in-time.js';
import type { Authentication, Authenticator, Identity } from './authenticator.js';
import { SimpleAuthenticator } from './simple.js';

/** Asks each authenticator in turn. It waits only for those that make it wait. */
export class Authenticators {
  constructor(
    private readonly all: Authenticator[],
    private readonly principals: Principals,
  ) {}

  get isEmpty(): boolean {
    return this.all.length === 0;
  }

  add(authenticator: Authenticator): void {
    this.all.unshift(authenticator);
  }

  authenticate(credentials: Credentials, connection: Connection, from = 0): Awaitable<Identity> {
    for (let index = from; index < this.all.length; index++) {
      const authenticator = this.all[index];
      const answer = authenticator.authenticate?.(credentials, connection);
      // Passwords wait their turn in a queue, and have limits of their own.
      const result =
        authenticator instanceof SimpleAuthenticator ? answer : inTime(answer, 'an authenticator');
      if (isPromise(result)) {
        return result.then((found) =>
          found ? this.toIdentity(found) : this.authenticate(credentials, connection, index + 1),
        );
      }
      if (result) return this.toIdentity(result);
    }
    // A custom type's name stays out of the message: in a malformed entry, it is part of the secret.
    const kind = 'token' in credentials ? 'bearer' : 'username' in credentials ? 'simple' : 'this type of';
    throw invalidCredentials(`the server does not accept ${kind} authentication`);
  }

  async identify(connection: Connection): Promise<Identity | undefined> {
    for (const authenticator of this.all) {
      const found = await inTime(authenticator.identify?.(connection), 'an authenticator');
      if (found) return this.toIdentity(found);
    }
    return undefined;
  }

  private toIdentity(authentication: Authentication): Identity {
    const { user, expiresAt, signal } = authentication;
    if (expiresAt !== undefined && (typeof expiresAt !== 'number' || Number.isNaN(expiresAt))) {
      throw new TypeError("An authenticator's expiresAt must be a number of milliseconds since the epoch.");
    }
    if (user instanceof Principal) return authentication as Identity;
    return { ...authentication, user: this.principals.create(user), expiresAt, signal };
  }
}

/** Authenticators and rules run before Nest does, and may throw its exceptions all the same. */
export function asRefusal(error: unknown): unknown {
  return error instanceof HttpException
    ? new RSocketError(error.message, { status: error.getStatus(), cause: error })
    : error;
}
