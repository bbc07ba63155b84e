import type { Link } from '../connection/link.js';
import { connectionClosed, connectionError, isRefusal, type RSocketError } from '../errors.js';
import { RENEWAL_MARK } from '../metadata/native.js';
import type { PayloadFormat } from '../payloads/payload-format.js';
import type { Call, Carrier } from '../requester/call.js';
import { WaitingCalls } from '../requester/waiting-calls.js';
import type { Session } from '../session/session.js';
import { Sessions } from '../session/sessions.js';
import { isBytes } from '../support/bytes.js';
import { resolveUrl } from '../transports/url.js';
import { Balancer } from './balancer.js';
import type { ClientSettings } from './options.js';
import { Retries } from './retries.js';
import { SharedAuth } from './shared-auth.js';
import { Status } from './status.js';
import { Target, closedByClient, type TargetOwner } from './target.js';

/** For this long, calls fail with the server's last refusal, so that a loop of them makes no loop of SETUPs. */
const REFUSAL_MEMORY = 5000;

/** Turns a client's URLs into the addresses of their servers, for as long as the client is active. */
export interface AddressFinder {
  follow(urls: readonly string[], onAddresses: (addresses: string[]) => void): void;
  /** A server was lost, so the list may be out of date. */
  refresh(): void;
  stop(): void;
}

/** A client's connections, and the calls on their way to one. */
export class Pool implements Carrier, TargetOwner {
  readonly status: Status;
  readonly links = new Set<Link>();
  readonly sessions: Sessions;
  readonly format: PayloadFormat;
  readonly retries = new Retries();
  private urls: readonly string[] = [];
  private targets: Target[] = [];
  private readonly balancer: Balancer;
  private readonly waiting: WaitingCalls;
  /** Calls that `close` waits for: one-way ones until written, request-responses until answered. */
  private unsettled = 0;
  private refusedUntil = -Infinity;
  private closing: Promise<void> | undefined;
  private closed = false;
  private pinging: Promise<number> | undefined;
  private wakePing: (() => void) | undefined;
  /** Lets a `connect` that waits for one `close` see that another came after it. */
  private closes = 0;

  constructor(
    urls: readonly string[],
    readonly settings: ClientSettings,
    private readonly finder: AddressFinder | undefined,
  ) {
    this.sessions = new Sessions(settings);
    this.format = settings.format;
    this.status = new Status(settings.logger);
    this.balancer = new Balancer(settings.balance);
    this.waiting = new WaitingCalls(settings, () => this.obstacle());
    this.setUrls(urls);
  }

  setUrls(urls: readonly string[]): void {
    for (const url of urls) resolveUrl(url, this.settings.transports, 'connect');
    this.urls = [...urls];
    if (!this.finder) this.setAddresses(urls);
    else if (this.status.value !== 'disconnected') this.findAddresses();
  }

  /** Pings share one measurement, so that a silent server cannot pile them up. */
  ping(): Promise<number> {
    return (this.pinging ??= this.quickestRoundTrip().finally(() => (this.pinging = undefined)));
  }

  async connect(): Promise<void> {
    if (this.closing) {
      const closes = this.closes;
      await this.closing;
      if (closes !== this.closes) throw closedByClient();
    }
    this.closed = false;
    if (this.status.value === 'disconnected') this.start();
    await this.status.whenConnected();
  }

  close(): Promise<void> {
    this.closed = true;
    this.closes++;
    return (this.closing ??= this.shutDown().finally(() => (this.closing = undefined)));
  }

  accept(call: Call): boolean {
    if (this.closed) throw connectionClosed('The client is closed. Call connect() to use it again');
    if (this.settings.auth instanceof SharedAuth && this.settings.auth.isCalling) this.markAsRenewing(call);
    if (call.inbox) return false;
    this.unsettled++;
    return true;
  }

  onSettled(): void {
    if (--this.unsettled === 0) this.sessions.progress.notify();
  }

  carry(call: Call): void {
    const session = this.waiting.isAheadOf(call) ? undefined : this.pick(call);
    if (session) return call.open(session);
    const refusal = this.refusal();
    if (refusal) return call.fail(refusal);
    this.waiting.add(call);
    if (this.status.value === 'disconnected') this.start();
  }

  mayMove(call: Call, from: Session): boolean {
    const rejectedBy = call.rejectedBy ?? [];
    if (from.engine.drainingFor || from.engine.leases) return true;
    return this.targets.some(
      ({ state, session }) => state === 'ready' && session !== from && !rejectedBy.includes(session!),
    );
  }

  onCapacity(): void {
    if (this.waiting.size > 0) this.waiting.release(this.pick);
    this.sessions.progress.notify();
  }

  onLinkGone(link: Link): void {
    this.links.delete(link);
    this.sessions.progress.notify();
  }

  onTargetError(error: RSocketError): void {
    this.finder?.refresh();
    this.status.report(error);
  }

  onTargetChange(): void {
    const { status, targets } = this;
    this.wakePing?.();
    if (status.value === 'disconnected') return;
    if (targets.some(({ state }) => state === 'ready')) {
      this.onCapacity();
      return status.set('connected');
    }
    const isFirst = status.value === 'connecting';
    const failsAtOnce = isFirst && !this.settings.reconnect?.initial;
    const isOver = ({ state, hasFailed }: Target): boolean =>
      state === 'stopped' || (failsAtOnce && hasFailed);
    if (targets.length > 0 && targets.every(isOver)) this.stop(this.obstacle());
    else if (!isFirst) status.set('reconnecting', this.obstacle());
  }

  private setAddresses(addresses: readonly string[]): void {
    const unique = [...new Set(addresses)];
    const groups =
      this.settings.balance === 'failover' && unique.length > 0 ? [unique] : unique.map((one) => [one]);
    const before = new Map(this.targets.map((target) => [target.addresses.join(' '), target]));
    this.targets = groups.map((group) => before.get(group.join(' ')) ?? new Target(group, this));
    for (const target of before.values()) if (!this.targets.includes(target)) target.stop();
    if (this.status.value === 'disconnected') return;
    for (const target of this.targets) target.start();
    this.onTargetChange();
  }

  private async quickestRoundTrip(): Promise<number> {
    for (;;) {
      if (this.closed) throw closedByClient();
      await this.connect();
      const engines = this.targets.flatMap(({ state, session }) =>
        state === 'ready' ? [session!.engine] : [],
      );
      // With none, it is between a connection that has grown old and the next.
      if (engines.length === 0) await new Promise<void>((resolve) => (this.wakePing = resolve));
      try {
        return await Promise.any(engines.map(({ keepAlive }) => keepAlive.ping()));
      } catch {
        if (engines.some(({ drainingFor }) => !drainingFor)) {
          throw connectionError('The connection was lost during the ping');
        }
      }
    }
  }

  private findAddresses(): void {
    this.finder?.follow(this.urls, (addresses) => this.setAddresses(addresses));
  }

  private readonly pick = (call: Call): Session | undefined => this.balancer.pick(this.targets, call);

  /** Or the server would hold the call until the `auth` function that waits for it has answered. */
  private markAsRenewing(call: Call): void {
    const { metadata, metadataEncoder } = call.options;
    const hasRoom = this.format.writer.isComposite && !isBytes(metadata) && !metadataEncoder;
    if (hasRoom && call.interaction !== 'metadata-push') call.metadata.push(RENEWAL_MARK);
  }

  private start(): void {
    for (const target of this.targets) target.start();
    this.findAddresses();
    this.status.set('connecting');
  }

  private stop(reason: RSocketError): void {
    if (isRefusal(reason)) this.refusedUntil = this.settings.clock.now() + REFUSAL_MEMORY;
    const stranded = this.waiting.takeAll();
    for (const target of this.targets) target.stop();
    this.wakePing?.();
    this.finder?.stop();
    // Or the next start could give up on these before it has heard of others.
    if (this.finder) this.targets = [];
    this.status.set('disconnected', reason);
    for (const call of stranded) call.fail(reason);
  }

  /** Why a call fails now rather than wait, if it does. */
  private refusal(): RSocketError | undefined {
    const { value, reason } = this.status;
    if (value !== 'disconnected' || !reason) return undefined;
    // An `auth` function may have better credentials by now.
    const isHopeless = isRefusal(reason) && !(this.settings.auth instanceof SharedAuth);
    return this.closed || (isHopeless && this.settings.clock.now() < this.refusedUntil) ? reason : undefined;
  }

  private obstacle(): RSocketError {
    const ready = this.targets.find(({ state }) => state === 'ready');
    if (ready) return ready.session!.obstacle();
    const errors = this.targets.flatMap(({ lastError }) => lastError ?? []);
    const unknown = this.urls.length === 0 ? 'The list of URLs is empty' : 'No server has answered yet';
    return errors.find(isRefusal) ?? errors[0] ?? connectionError(unknown);
  }

  private async shutDown(): Promise<void> {
    const { clock, gracePeriod } = this.settings;
    const deadline = clock.now() + gracePeriod;
    const owesAnswer = (session: Session): boolean =>
      session.requests().some(({ interaction }) => interaction === 'request-response');
    await this.sessions.progress.within(
      clock,
      gracePeriod,
      () => this.unsettled === 0 && ![...this.sessions.open].some(owesAnswer),
    );
    // A server that is slow to read loses what it has not read when the link is cut.
    const links = [...this.sessions.open].map((session) => ({ session, link: session.engine.outbox.link }));
    for (const { session, link } of links) {
      if (link && session.hasUnconfirmedCalls) link.linger = Math.max(link.linger, deadline - clock.now());
    }
    const reason = closedByClient();
    this.stop(reason);
    await this.sessions.close(reason, deadline);
    await this.sessions.progress.until(() => this.links.size === 0);
    if (links.some(({ session, link }) => link?.wasCut && session.hasUnconfirmedCalls)) {
      throw connectionError(
        `The client has closed, but one-way calls may be lost: the server had not read them within gracePeriod (${gracePeriod})`,
      );
    }
  }
}
