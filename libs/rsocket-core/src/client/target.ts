import type { Link } from '../connection/link.js';
import {
  ErrorCode,
  connectionClosed,
  connectionError,
  hasCode,
  isRefusal,
  messageOf,
  type RSocketError,
} from '../errors.js';
import { TOO_OLD } from '../metadata/native.js';
import type { Session } from '../session/session.js';
import type { Sessions } from '../session/sessions.js';
import type { CancelTimer } from '../support/clock.js';
import { guarded } from '../support/hooks.js';
import { Attempt, type AttemptOwner } from './attempt.js';
import { backoff } from './backoff.js';
import type { ClientSettings } from './options.js';
import { SharedAuth } from './shared-auth.js';

/** An `auth` function may give better credentials next time, but not for ever. */
const MAX_REFUSALS = 3;
/** A connection that ends sooner and unused does not reset the back-off. */
const STABLE_AFTER = 1000;

export interface TargetOwner {
  readonly settings: ClientSettings;
  readonly links: Set<Link>;
  /** Draining ones included. */
  readonly sessions: Sessions;
  onLinkGone(link: Link): void;
  onTargetError(error: RSocketError): void;
  onTargetChange(): void;
  onCapacity(): void;
}

/**
 * Keeps one connection up, to one address or to the first of several that answers.
 *
 *   stopped → connecting → ready → waiting → connecting → …
 */
export class Target implements AttemptOwner {
  state: 'stopped' | 'connecting' | 'ready' | 'waiting' = 'stopped';
  /** The session that takes calls while ready, or that waits to be resumed. */
  session: Session | undefined;
  lastError: RSocketError | undefined;
  /** Whether every address has failed since the last start or success. */
  hasFailed = false;
  private attempt: Attempt | undefined;
  private cancelRetry: CancelTimer | undefined;
  private current = 0;
  private failures = 0;
  private refusals = 0;
  private delays = 0;
  private readySince = 0;

  constructor(
    readonly addresses: readonly string[],
    private readonly owner: TargetOwner,
  ) {}

  get settings(): ClientSettings {
    return this.owner.settings;
  }

  get links(): Set<Link> {
    return this.owner.links;
  }

  start(): void {
    if (this.state !== 'stopped') return;
    this.failures = this.refusals = this.delays = 0;
    this.hasFailed = false;
    this.dial();
  }

  /** Makes no more attempts. A session that is up finishes its streams, and then closes. */
  stop(): void {
    const { session, attempt } = this;
    const reason = closedByClient();
    this.state = 'stopped';
    this.session = this.attempt = undefined;
    this.cancelRetry?.();
    attempt?.abandon(reason);
    session?.engine.drain(reason);
  }

  onEstablished(session: Session): void {
    if (session !== this.session) this.tellInterceptors(session);
    if (session.isClosed) return;
    this.attempt?.finish();
    this.attempt = undefined;
    this.session = session;
    this.owner.sessions.open.add(session);
    this.state = 'ready';
    this.failures = this.refusals = 0;
    this.hasFailed = false;
    this.readySince = this.settings.clock.now();
    this.owner.onTargetChange();
  }

  onSuspended(session: Session, reason: RSocketError): void {
    if (session === this.session) this.onLoss(session, reason);
  }

  onDraining(session: Session, reason: RSocketError): void {
    if (session === this.attempt?.session) return this.attempt.fail(reason);
    if (session !== this.session) return;
    this.session = undefined;
    if (reason.message === TOO_OLD && this.wasStable(session)) return this.dial();
    this.onLoss(session, reason, true);
  }

  onClose(session: Session, reason: RSocketError): void {
    this.owner.sessions.onClose(session);
    if (session === this.attempt?.session) return this.attempt.fail(reason);
    if (session !== this.session) return this.owner.onCapacity();
    this.session = undefined;
    if (this.state === 'ready') return this.onLoss(session, reason);
    // It expired or was refused while it waited to be resumed, so a new one is due.
    this.owner.onTargetError((this.lastError = reason));
    if (this.state !== 'connecting') return;
    this.attempt?.abandon(reason);
    this.dial();
  }

  onFinished(session: Session): void {
    this.owner.sessions.onFinished(session);
  }

  onCapacity(): void {
    this.owner.onCapacity();
  }

  onLinkGone(link: Link): void {
    this.owner.onLinkGone(link);
  }

  onAttemptFailed(error: RSocketError): void {
    this.attempt = undefined;
    const cannotResume = hasCode(error, ErrorCode.REJECTED_RESUME) || isRefusal(error);
    if (this.session && cannotResume) return this.session.engine.destroy(error);
    this.failures++;
    if (isRefusal(error)) this.refusals++;
    // A suspended session lives on one server.
    if (!this.session) this.current = (this.current + 1) % this.addresses.length;
    this.hasFailed ||= this.failures >= this.addresses.length;
    this.retryOrStop(error);
  }

  private tellInterceptors(session: Session): void {
    const giveUp = (error: unknown): void =>
      session.engine.destroy(
        connectionError(`An interceptor's connected() failed: ${messageOf(error)}`, error),
      );
    for (const interceptor of this.settings.clientInterceptors) {
      if (!session.isClosed) void guarded(() => interceptor.connected?.(session), giveUp);
    }
  }

  private wasStable(session: Session): boolean {
    return session.wasUsed || this.settings.clock.now() - this.readySince >= STABLE_AFTER;
  }

  /** After a goodbye, another server may be waiting behind the same address. */
  private onLoss(session: Session, reason: RSocketError, isGoodbye = false): void {
    const wasStable = this.wasStable(session);
    if (wasStable) this.delays = 0;
    this.retryOrStop(reason, isGoodbye && wasStable);
  }

  private retryOrStop(error: RSocketError, isUrgent = false): void {
    const { reconnect, clock } = this.settings;
    const isMidRound = !this.session && this.failures % this.addresses.length !== 0;
    this.lastError = error;
    if (isMidRound || (isUrgent && reconnect && this.mayRetry)) {
      this.dial();
    } else if (reconnect && this.mayRetry) {
      this.state = 'waiting';
      this.cancelRetry = clock.after(backoff(this.delays++, reconnect), () => this.dial());
    } else {
      const { session } = this;
      this.state = 'stopped';
      this.session = undefined;
      session?.engine.destroy(error);
    }
    this.owner.onTargetError(error);
    this.owner.onTargetChange();
  }

  private get mayRetry(): boolean {
    const { reconnect, auth } = this.settings;
    const rounds = this.failures / this.addresses.length;
    const maxRefusals = auth instanceof SharedAuth ? MAX_REFUSALS : 1;
    return rounds < reconnect!.maxAttempts && this.refusals < maxRefusals * this.addresses.length;
  }

  private dial(): void {
    this.state = 'connecting';
    this.attempt = new Attempt(this.addresses[this.current], this, this.session);
  }
}

export function closedByClient(): RSocketError {
  return connectionClosed('The client closed the connection');
}
