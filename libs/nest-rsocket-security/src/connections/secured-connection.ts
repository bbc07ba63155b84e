import type { Connection, Credentials, IncomingRequest, Metadata, RSocketError } from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import type { RuleTable } from '../authorization/rule-table.js';
import { accessDenied, unauthenticated } from '../errors.js';
import type { Principal } from '../principal.js';
import type { Awaitable } from '../support/awaitable.js';
import { timerAt } from '../support/timer.js';
import { identityOf, setIdentity } from './callers.js';
import { ExpiryWatch } from './expiry-watch.js';
import { lapseOf } from './lapse.js';

/** A client is asked for new credentials when half their time is left, or this much if that is less. */
const RENEWAL_LEAD = 30_000;
/** It may answer with the old ones, and is then asked again, but no sooner than this. */
const RENEWAL_PAUSE = 100;

export interface Checks {
  readonly rules: RuleTable;
  credentialsIn(metadata: Metadata): Credentials | undefined;
  authenticate(credentials: Credentials, connection: Connection): Awaitable<Identity>;
  report(error: unknown, connection: Connection): void;
}

const KEY = Symbol.for('nest-rsocket.secured-connection');

/** A connection's own identity through its life: from the SETUP, over renewals, to its loss. */
export class SecuredConnection {
  #credentials: Credentials | undefined;
  private identity: Identity | undefined;
  private expiryWatch: ExpiryWatch | undefined;
  private renewalTimer: NodeJS.Timeout | undefined;
  private renewing: Promise<void> | undefined;
  private renewedAt = -Infinity;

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
    this.adopt(identity, credentials);
    if (identity && this.connection.canRenewCredentials) {
      this.connection.onClose(() => clearTimeout(this.renewalTimer));
    }
  }

  /** The identity for a request that brings none. */
  current(): Awaitable<Identity | undefined> {
    return this.identity && lapseOf(this.identity) ? this.afterLoss() : this.identity;
  }

  /** Why the connection's own identity no longer holds, if it had one. */
  get loss(): RSocketError | undefined {
    return this.identity && lapseOf(this.identity);
  }

  bind(request: IncomingRequest, identity: Identity | undefined): void {
    setIdentity(request, identity);
    if (identity?.expiresAt !== undefined || identity?.signal) {
      (this.expiryWatch ??= new ExpiryWatch(this.connection)).watch(identity);
    }
  }

  private async afterLoss(): Promise<Identity | undefined> {
    await this.renew();
    const { loss } = this;
    if (!loss) return this.identity;
    // It goes on as anonymous only where an anonymous client could have connected.
    if (await this.checks.rules.allowsSetup(undefined, this.connection)) return undefined;
    throw loss;
  }

  private adopt(identity: Identity | undefined, credentials: Credentials | undefined): void {
    this.identity = identity;
    this.#credentials = credentials;
    setIdentity(this.connection, identity);
    this.scheduleRenewal();
  }

  private scheduleRenewal(): void {
    clearTimeout(this.renewalTimer);
    const expiresAt = this.identity?.expiresAt;
    if (expiresAt === undefined || !this.connection.canRenewCredentials) return;
    const left = expiresAt - Date.now();
    if (left < 2 * RENEWAL_PAUSE) return;
    this.renewalTimer = timerAt(expiresAt - Math.min(left / 2, RENEWAL_LEAD), () => void this.renew());
  }

  private renew(): Promise<void> {
    this.renewing ??= this.fetchAndAdopt()
      .catch((error: unknown) => this.checks.report(error, this.connection))
      .finally(() => {
        this.renewing = undefined;
        this.renewedAt = Date.now();
        this.scheduleRenewal();
      });
    return this.renewing;
  }

  private async fetchAndAdopt(): Promise<void> {
    const { connection, checks } = this;
    const pause = this.renewedAt + RENEWAL_PAUSE - Date.now();
    // Credentials that merely could not be checked may well be good still.
    const mayStillHold = this.loss?.status === 503;
    if (!connection.canRenewCredentials && !mayStillHold) return;
    if (pause > 0) await new Promise((resolve) => setTimeout(resolve, Math.min(pause, RENEWAL_PAUSE)));
    const metadata = await connection.requestCredentials();
    const credentials =
      (metadata && checks.credentialsIn(metadata)) ?? (mayStillHold ? this.#credentials : undefined);
    if (!credentials) return;

    const before = this.identity!;
    const identity = await checks.authenticate(credentials, connection);
    // Connect handlers have run for the first user, and the application may have kept what they learned.
    if (!isSameUser(identity.user, before.user)) {
      throw unauthenticated('A renewal named another user. Reconnect to change user');
    }
    if (!(await checks.rules.allowsSetup(identity.user, connection))) throw accessDenied(identity.user);
    if (identity === before) return;
    this.adopt(identity, credentials);
    await this.handOver(before, identity);
  }

  /** A request that the new identity could not have opened stays with the old one, and ends with it. */
  private async handOver(from: Identity, to: Identity): Promise<void> {
    if (!from.user.authorities.every((authority) => to.user.authorities.includes(authority))) return;
    for (const request of this.connection.requests()) {
      const isOurs = identityOf(request) === from && !this.checks.credentialsIn(request.metadata);
      if (isOurs && (await this.checks.rules.allowsRequest(to.user, request)) && !lapseOf(to)) {
        this.bind(request, to);
      }
    }
  }
}

function isSameUser(a: Principal, b: Principal): boolean {
  return a.name === b.name && a.claims.iss === b.claims.iss;
}
