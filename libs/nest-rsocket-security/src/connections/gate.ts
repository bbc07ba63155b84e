import {
  quote,
  type Connection,
  type Credentials,
  type IncomingRequest,
  type Metadata,
  type ServerInterceptor,
} from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import { asRefusal } from '../authentication/authenticators.js';
import { credentialsIn } from '../authentication/credentials.js';
import type { RuleTable } from '../authorization/rule-table.js';
import { accessDenied, isInvalidCredentials } from '../errors.js';
import { runAs } from '../methods/scope.js';
import type { Security } from '../security.js';
import { isPromise, type Awaitable } from '../support/awaitable.js';
import { logger } from '../support/logger.js';
import { identityOf } from './callers.js';
import { lapseOf } from './lapse.js';
import { SecuredConnection, type Checks } from './secured-connection.js';

/** Every SETUP and every request passes here before Nest sees it: first who, then whether. */
export class Gate implements ServerInterceptor, Checks {
  readonly rules: RuleTable;

  constructor(private readonly security: Security) {
    this.rules = security.rules;
  }

  async setup(connection: Connection, next: () => Promise<void>): Promise<void> {
    let identity: Identity | undefined;
    try {
      const credentials = this.credentialsIn(connection.setup.metadata);
      identity = await (credentials
        ? this.authenticate(credentials, connection)
        : this.security.authenticators.identify(connection));
      if (!(await this.rules.allowsSetup(identity?.user, connection))) throw accessDenied(identity?.user);
      refuseIfLapsed(identity);
      SecuredConnection.of(connection, this).open(identity, credentials);
    } catch (error) {
      throw this.refusal(error, connection);
    }
    const { security } = this;
    return security.tracksCaller ? runAs({ security, user: () => identity?.user }, next) : next();
  }

  request(request: IncomingRequest, next: () => void): Awaitable<void> {
    const { connection } = request;
    try {
      const secured = SecuredConnection.of(connection, this);
      const credentials = this.credentialsIn(request.metadata);
      const identity = credentials ? this.authenticate(credentials, connection) : secured.current();
      const outcome = isPromise(identity)
        ? identity.then((found) => this.authorize(request, secured, found, next))
        : this.authorize(request, secured, identity, next);
      if (outcome) return outcome.catch((error: unknown) => request.fail(this.refusal(error, connection)));
    } catch (error) {
      throw this.refusal(error, connection);
    }
  }

  credentialsIn(metadata: Metadata): Credentials | undefined {
    return credentialsIn(metadata, this.security.acceptsLegacyTypes);
  }

  authenticate(credentials: Credentials, connection: Connection): Awaitable<Identity> {
    return this.security.authenticators.authenticate(credentials, connection);
  }

  report(error: unknown, connection: Connection): void {
    const reason = quote((error as Partial<Error> | undefined)?.message ?? 'unknown error');
    logger.warn(`Refused the credentials from ${quote(connection.address ?? 'a peer')}: ${reason}`);
  }

  private authorize(
    request: IncomingRequest,
    secured: SecuredConnection,
    identity: Identity | undefined,
    next: () => void,
  ): Promise<void> | void {
    const allowed = this.rules.allowsRequest(identity?.user, request);
    if (isPromise(allowed)) {
      return allowed.then((verdict) => this.admit(verdict, request, secured, identity, next));
    }
    this.admit(allowed, request, secured, identity, next);
  }

  private admit(
    allowed: boolean,
    request: IncomingRequest,
    secured: SecuredConnection,
    identity: Identity | undefined,
    next: () => void,
  ): void {
    if (!allowed) throw (identity ? undefined : secured.loss) ?? accessDenied(identity?.user);
    // It may have lapsed while a rule was deciding.
    refuseIfLapsed(identity);
    secured.bind(request, identity);
    const { security } = this;
    if (security.tracksCaller) runAs({ security, user: () => identityOf(request)?.user }, next);
    else next();
  }

  private refusal(thrown: unknown, connection: Connection): unknown {
    const error = asRefusal(thrown);
    if (isInvalidCredentials(error)) this.report(error, connection);
    return error;
  }
}

function refuseIfLapsed(identity: Identity | undefined): void {
  const lapse = identity && lapseOf(identity);
  if (lapse) throw lapse;
}
