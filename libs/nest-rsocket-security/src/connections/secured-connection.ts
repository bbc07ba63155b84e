import { isDeepStrictEqual } from 'node:util';
import {
  quote,
  type Connection,
  type Credentials,
  type IncomingRequest,
  type Metadata,
  type RSocketError,
} from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import { accessDenied, unauthenticated } from '../errors.js';
import type { Principal } from '../principal.js';
import type { Awaitable } from '../support/awaitable.js';
import { logger } from '../support/logger.js';
import { timerAt } from '../support/timer.js';
import { grantOf, setIdentity, type Holder } from './callers.js';
import type { Doorkeeper } from './doorkeeper.js';
import { ExpiryWatch } from './expiry-watch.js';
import { lapseOf, withdrawn } from './lapse.js';

/** A client is asked for new credentials when half their time is left, or this much if that is less. */
const RENEWAL_LEAD = 30_000;
/** It may answer with the old ones, and is then asked again, but no sooner than this. */
const RENEWAL_PAUSE = 100;
/** A client puts it on the calls of its `auth` function. They cannot wait for the renewal that waits for them. */
const RENEWAL_MARK = 'message/x.nest-rsocket.renewal.v0';
/** Any client can set that mark, so where anonymous clients are barred it is good for only so many calls. */
const CALLS_TO_RENEW = 3;

export interface Checks {
  readonly doorkeeper: Doorkeeper;
  readonly credentialsIn: (metadata: Metadata) => Credentials | undefined;
  allowsSetup(user: Principal | undefined, connection: Connection): Awaitable<boolean>;
  allowsRequest(user: Principal | undefined, request: IncomingRequest): Awaitable<boolean>;
}

const KEY = Symbol.for('nest-rsocket.secured-connection');

/** A connection's own identity through its life: from the SETUP, over renewals, to its loss. */
export class SecuredConnection {
  /** The caller of the connect handlers, and of the work that they start. */
  readonly opener: Holder = { locals: {} };
  #credentials: Credentials | undefined;
  private identity: Identity | undefined;
  private expiryWatch: ExpiryWatch | undefined;
  private renewalTimer: NodeJS.Timeout | undefined;
  private renewing: Promise<void> | undefined;
  private renewedAt = -Infinity;
  private callsToRenew = CALLS_TO_RENEW;

  private constructor(
    private readonly connection: Connection,
    private readonly checks: Checks,
  ) {}

  /** A client's end has had no SETUP to check, and starts anonymous. */
  static of(connection: Connection, checks: Checks): SecuredConnection {
    return (connection.locals[KEY] ??= new SecuredConnection(connection, checks)) as SecuredConnection;
  }

  /** The connection's bearer token, if it has one. */
  static tokenOf(connection: Pick<Connection, 'locals'>): string | undefined {
    const secured = connection.locals[KEY] as SecuredConnection | undefined;
    return secured?.liveToken;
  }

  private get liveToken(): string | undefined {
    const credentials = this.#credentials;
    return credentials && 'token' in credentials && !lapseOf(this.identity!) ? credentials.token : undefined;
  }

  open(identity: Identity | undefined, credentials: Credentials | undefined): void {
    setIdentity(this.opener, identity);
    this.adopt(identity, credentials);
    if (identity && this.connection.canRenewCredentials) {
      this.connection.onClose(() => clearTimeout(this.renewalTimer));
    }
  }

  /** The identity for a request that brings none. */
  current(request: IncomingRequest): Awaitable<Identity | undefined> {
    return this.loss ? this.afterLoss(request) : this.identity;
  }

  /** A request's own credentials do not make up for the connection's, unless they could have opened it. */
  vouchFor(identity: Identity, request: IncomingRequest): Promise<void> | undefined {
    return identity !== this.identity && this.loss ? this.vouchAfterLoss(identity, request) : undefined;
  }

  /** Why the connection's own identity no longer holds, if it had one. */
  get loss(): RSocketError | undefined {
    return this.identity && lapseOf(this.identity);
  }

  bind(holder: Holder, identity: Identity | undefined): void {
    setIdentity(holder, identity);
    if (identity?.expiresAt !== undefined || identity?.signal) this.watcher.watch(identity);
  }

  private get watcher(): ExpiryWatch {
    return (this.expiryWatch ??= new ExpiryWatch(this.connection, (identity, lapse) => {
      this.checks.doorkeeper.onLapse(identity, lapse, this.connection);
      if (identity === this.identity) void this.dismissGuests(lapse);
    }));
  }

  private async afterLoss(request: IncomingRequest): Promise<Identity | undefined> {
    const isRenewing = this.servesRenewal(request);
    if (!isRenewing) await this.renew();
    const { loss } = this;
    if (!loss) return this.identity;
    // It goes on as anonymous only where an anonymous client could have connected.
    if (await this.checks.allowsSetup(undefined, this.connection)) return undefined;
    const mayRefresh =
      isRenewing && request.interaction === 'request-response' && !this.identity!.signal?.aborted;
    if (mayRefresh && this.callsToRenew-- > 0) return undefined;
    throw this.deny(request, undefined, loss);
  }

  private async vouchAfterLoss({ user }: Identity, request: IncomingRequest): Promise<void> {
    if (await this.couldConnect(user)) return;
    if (!this.servesRenewal(request)) await this.renew();
    const { loss } = this;
    if (loss) throw this.deny(request, user, loss);
  }

  private deny({ route }: IncomingRequest, user: Principal | undefined, loss: RSocketError): RSocketError {
    this.checks.doorkeeper.tell('denial', this.connection, {
      user: user?.name,
      target: route,
      reason: loss.message,
    });
    return loss;
  }

  private servesRenewal({ metadata }: IncomingRequest): boolean {
    return this.connection.canRenewCredentials && metadata.get(RENEWAL_MARK) !== undefined;
  }

  private async couldConnect(user: Principal): Promise<boolean> {
    const { checks, connection } = this;
    return (await checks.allowsSetup(user, connection)) || checks.allowsSetup(undefined, connection);
  }

  /** Ends the requests with other credentials that were there only by the connection's. */
  private async dismissGuests(loss: RSocketError): Promise<void> {
    const verdicts = new Map<Identity, Promise<boolean>>();
    const reviews = this.connection.requests().map(async (request) => {
      const identity = grantOf(request);
      if (!identity || lapseOf(identity)) return false;
      if (!verdicts.has(identity)) {
        verdicts.set(
          identity,
          this.couldConnect(identity.user).catch(() => false),
        );
      }
      if (await verdicts.get(identity)) return false;
      setIdentity(request, withdrawn(identity, loss));
      return true;
    });
    if ((await Promise.all(reviews)).includes(true)) this.watcher.sweep();
  }

  /** Ends the connection's own identity now, and all that runs under it. */
  private withdraw(reason: RSocketError): void {
    if (this.loss) return;
    const lapsed = (this.identity = withdrawn(this.identity!, reason));
    const requests = this.connection.requests().filter((request) => this.runsAsConnection(request));
    for (const holder of [this.connection, this.opener, ...requests]) setIdentity(holder, lapsed);
    this.watcher.sweep();
  }

  private runsAsConnection(request: IncomingRequest): boolean {
    return Boolean(grantOf(request)) && !this.checks.credentialsIn(request.metadata);
  }

  private adopt(identity: Identity | undefined, credentials: Credentials | undefined): void {
    this.identity = identity;
    this.#credentials = credentials;
    this.callsToRenew = CALLS_TO_RENEW;
    this.bind(this.connection, identity);
    this.scheduleRenewal();
  }

  private scheduleRenewal(): void {
    clearTimeout(this.renewalTimer);
    const expiresAt = this.identity?.expiresAt;
    if (expiresAt === undefined || !this.connection.canRenewCredentials) return;
    const left = expiresAt - Date.now();
    if (left < 2 * RENEWAL_PAUSE || this.identity?.signal?.aborted) return;
    this.renewalTimer = timerAt(expiresAt - Math.min(left / 2, RENEWAL_LEAD), () => void this.renew());
  }

  private renew(): Promise<void> {
    this.renewing ??= this.fetchAndAdopt()
      .catch((error: unknown) => {
        const reason = quote((error as Partial<Error> | undefined)?.message ?? 'unknown error');
        logger.warn(`Refused a renewal from ${quote(this.connection.address ?? 'a peer')}: ${reason}`);
      })
      .finally(() => {
        this.renewing = undefined;
        this.renewedAt = Date.now();
        this.scheduleRenewal();
      });
    return this.renewing;
  }

  private async fetchAndAdopt(): Promise<void> {
    const { connection, checks } = this;
    const { doorkeeper } = checks;
    const pause = this.renewedAt + RENEWAL_PAUSE - Date.now();
    // Credentials that merely could not be checked may well be good still.
    const mayStillHold = this.loss?.status === 503;
    if (!connection.canRenewCredentials && !mayStillHold) return;
    if (pause > 0) await new Promise((resolve) => setTimeout(resolve, Math.min(pause, RENEWAL_PAUSE)));
    const metadata = await connection.requestCredentials();
    const credentials =
      (metadata && doorkeeper.read(checks.credentialsIn, metadata, connection)) ??
      (mayStillHold ? this.#credentials : undefined);
    if (!credentials) return;

    const before = this.identity!;
    const identity = await doorkeeper.verifyRenewal(credentials, connection);
    const user = identity.user.name;
    // Connect handlers have run for the first user and tenant, and the application may have kept what they learned.
    const changed = !isSameUser(identity.user, before.user)
      ? 'user'
      : !isDeepStrictEqual(identity.tenant, before.tenant) && 'tenant';
    if (changed) {
      const error = unauthenticated(`A renewal named another ${changed}. Reconnect to change ${changed}`);
      doorkeeper.tell('failure', connection, { user, reason: error.message });
      if (changed === 'tenant') this.withdraw(error);
      throw error;
    }
    if (!(await checks.allowsSetup(identity.user, connection))) {
      doorkeeper.tell('denial', connection, { user, reason: 'renewal' });
      throw accessDenied(identity.user);
    }
    if (identity === before || lapseOf(identity)) return;
    doorkeeper.announce(identity, connection, { reason: 'renewal' });
    this.adopt(identity, credentials);
    await this.handOver(before, identity);
  }

  /** A request that the new identity could not have opened stays with the old one, and ends with it. */
  private async handOver(from: Identity, to: Identity): Promise<void> {
    const isRevoked = (): boolean => from.signal?.aborted === true;
    if (grantOf(this.opener) === from && !isRevoked()) setIdentity(this.opener, to);
    if (!from.user.authorities.every((authority) => to.user.authorities.includes(authority))) return;
    for (const request of this.connection.requests()) {
      const isOurs = grantOf(request) === from && this.runsAsConnection(request);
      if (isOurs && (await this.checks.allowsRequest(to.user, request)) && !lapseOf(to) && !isRevoked()) {
        this.bind(request, to);
      }
    }
  }
}

function isSameUser(a: Principal, b: Principal): boolean {
  return a.name === b.name && a.claims.iss === b.claims.iss;
}
