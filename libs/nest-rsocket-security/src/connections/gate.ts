import type {
  Connection,
  Credentials,
  IncomingRequest,
  Metadata,
  ServerInterceptor,
} from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import { asRefusal } from '../authentication/authenticators.js';
import { credentialsIn } from '../authentication/credentials.js';
import { accessDenied } from '../errors.js';
import { runAs } from '../methods/scope.js';
import type { Principal } from '../principal.js';
import type { Security } from '../security.js';
import { isPromise, type Awaitable } from '../support/awaitable.js';
import { inTime } from '../support/in-time.js';
import { identityOf, type Holder } from './callers.js';
import { Doorkeeper } from './doorkeeper.js';
import { refuseIfLapsed } from './lapse.js';
import { SecuredConnection, type Checks } from './secured-connection.js';

/** Every SETUP and every request passes here before Nest sees it: first who, then whether. */
export class Gate implements ServerInterceptor, Checks {
  readonly doorkeeper: Doorkeeper;

  constructor(private readonly security: Security) {
    this.doorkeeper = new Doorkeeper(security);
  }

  async setup(connection: Connection, next: () => Promise<void>): Promise<void> {
    const { doorkeeper } = this;
    const { metadata, route: target } = connection.setup;
    const secured = SecuredConnection.of(connection, this);
    try {
      const credentials = doorkeeper.read(this.credentialsIn, metadata, connection, target);
      const identity = await (credentials
        ? doorkeeper.verify(credentials, connection, target)
        : doorkeeper.identify(connection));
      if (identity) doorkeeper.announce(identity, connection, { target });
      if (!(await this.allowsSetup(identity?.user, connection))) {
        doorkeeper.tell('denial', connection, { user: identity?.user.name, target, reason: 'setup' });
        throw accessDenied(identity?.user);
      }
      refuseIfLapsed(identity);
      secured.open(identity, credentials);
    } catch (error) {
      throw asRefusal(error);
    }
    return this.runFor(secured.opener, next);
  }

  request(request: IncomingRequest, next: () => void): Awaitable<void> {
    const { connection, metadata, route } = request;
    try {
      const secured = SecuredConnection.of(connection, this);
      const credentials = this.doorkeeper.read(this.credentialsIn, metadata, connection, route);
      const identity = credentials
        ? this.doorkeeper.signIn(credentials, connection, route)
        : secured.current(request);
      const outcome = isPromise(identity)
        ? identity.then((found) => this.authorize(request, secured, found, next))
        : this.authorize(request, secured, identity, next);
      if (outcome) return outcome.catch((error: unknown) => request.fail(asRefusal(error)));
    } catch (error) {
      throw asRefusal(error);
    }
  }

  readonly credentialsIn = (metadata: Metadata): Credentials | undefined =>
    credentialsIn(metadata, this.security.acceptsLegacyTypes);

  allowsSetup(user: Principal | undefined, connection: Connection): Awaitable<boolean> {
    return inTime(this.security.rules.allowsSetup(user, connection), 'a rule');
  }

  allowsRequest(user: Principal | undefined, request: IncomingRequest): Awaitable<boolean> {
    return inTime(this.security.rules.allowsRequest(user, request), 'a rule');
  }

  private authorize(
    request: IncomingRequest,
    secured: SecuredConnection,
    identity: Identity | undefined,
    next: () => void,
  ): Promise<void> | void {
    const allowed = this.allowsRequest(identity?.user, request);
    if (isPromise(allowed)) {
      return allowed.then((verdict) => this.admit(verdict, request, secured, identity, next));
    }
    return this.admit(allowed, request, secured, identity, next);
  }

  private admit(
    allowed: boolean,
    request: IncomingRequest,
    secured: SecuredConnection,
    identity: Identity | undefined,
    next: () => void,
  ): Promise<void> | void {
    if (!allowed) {
      this.doorkeeper.tell('denial', request.connection, {
        user: identity?.user.name,
        target: request.route,
      });
      throw (identity ? undefined : secured.loss) ?? accessDenied(identity?.user);
    }
    const vouching = identity && secured.vouchFor(identity, request);
    if (vouching) return vouching.then(() => this.start(request, secured, identity, next));
    this.start(request, secured, identity, next);
  }

  private start(
    request: IncomingRequest,
    secured: SecuredConnection,
    identity: Identity | undefined,
    next: () => void,
  ): void {
    // It may have lapsed while a rule was deciding.
    refuseIfLapsed(identity);
    secured.bind(request, identity);
    this.runFor(request, next);
  }

  private runFor<T>(holder: Holder, next: () => T): T {
    const { security } = this;
    return security.tracksCaller ? runAs({ security, user: () => identityOf(holder)?.user }, next) : next();
  }
}
