import type { LeasePart } from '../connection/parts.js';
import { rejected, type RSocketError } from '../errors.js';
import { FrameType, type LeaseFrame } from '../frames/frame.js';
import type { CancelTimer, Clock } from '../support/clock.js';
import { logged } from '../support/hooks.js';
import type { Logger } from '../support/log.js';
import { checkWholeNumber } from '../support/options.js';
import type { Connection } from '../types.js';
import type { LeasePolicy, Lessee } from './lease-policy.js';

export interface LeaseHost extends Connection {
  readonly settings: { readonly clock: Clock; readonly logger: Logger };
  /** The peer's requests, from their first frame until their handlers have settled. */
  readonly activeRequests: number;
  sendLease(frame: LeaseFrame): void;
}

/** Checks the policy, and returns what makes the part for each session. */
export function leasePart(policy: LeasePolicy): (host: LeaseHost) => LeasePart {
  if (typeof policy.onOpen === 'function') return (host) => new Leases(host, policy);
  throw new TypeError(
    'The option lease is true or a policy, such as concurrencyLease({ maxConcurrent: 100 }).',
  );
}

/** A number of requests that is good until a moment. A new one replaces the last, used up or not. */
class Lease {
  private requests = 0;
  private expiresAt = 0;
  /** The most that a replacement has taken back. That many requests may have been on their way. */
  private withdrawn = 0;

  constructor(private readonly clock: Clock) {}

  get remaining(): number {
    return this.requests > 0 && this.clock.now() < this.expiresAt ? this.requests : 0;
  }

  replace({ requests, timeToLive }: Pick<LeaseFrame, 'requests' | 'timeToLive'>): void {
    this.withdrawn = Math.max(this.withdrawn, this.requests);
    this.requests = requests;
    this.expiresAt = this.clock.now() + timeToLive;
  }

  /** What was sent under it may outlast several links, so these withdrawals add up. */
  reset(): void {
    this.withdrawn += this.requests;
    this.requests = 0;
  }

  use(): boolean {
    if (this.remaining === 0) return false;
    this.requests--;
    return true;
  }

  /** For a one-way request, whose sender could not be told to send it again. */
  useWithdrawn(): boolean {
    if (this.withdrawn === 0) return false;
    this.withdrawn--;
    return true;
  }
}

/** One session's leases in both directions, and what its policy sees of them. */
class Leases implements LeasePart, Lessee {
  readonly received: Lease;
  capacity = 1;
  private readonly granted: Lease;
  private cancelTimer: CancelTimer | undefined;
  /** Handlers run on while a session waits to be resumed, and after its end. They still count. */
  private state: 'open' | 'unlinked' | 'closed' = 'closed';
  private changed = false;

  constructor(
    readonly connection: LeaseHost,
    private readonly policy: LeasePolicy,
  ) {
    this.received = new Lease(connection.settings.clock);
    this.granted = new Lease(connection.settings.clock);
  }

  get remaining(): number {
    return this.granted.remaining;
  }

  get active(): number {
    return this.connection.activeRequests;
  }

  grant(requests: number, timeToLive: number): void {
    if (this.state !== 'open') return;
    checkWholeNumber("of a lease's requests", requests, 0);
    checkWholeNumber("of a lease's time to live", timeToLive, 0);
    this.granted.replace({ requests, timeToLive });
    this.capacity = Math.max(1, Math.min(this.active, this.capacity) + requests);
    this.connection.sendLease({
      type: FrameType.LEASE,
      streamId: 0,
      timeToLive,
      requests,
      metadata: undefined,
    });
  }

  after(milliseconds: number, task: () => void): void {
    this.cancelTimer?.();
    if (this.state !== 'open') return;
    this.cancelTimer = this.connection.settings.clock.after(milliseconds, () => this.tell(task));
  }

  admit(isOneWay: boolean): RSocketError | undefined {
    this.onChange();
    if (this.granted.use() || (isOneWay && this.granted.useWithdrawn())) return undefined;
    return rejected('The lease is used up or has expired. Wait for the next LEASE', 429);
  }

  /** Once for all that changed together: each LEASE replaces the last, so many small ones would race. */
  onChange(): void {
    if (this.changed) return;
    this.changed = true;
    this.connection.settings.clock.afterPromises(() => {
      this.changed = false;
      if (this.state === 'unlinked' && this.active === 0) this.close();
      if (this.state !== 'closed') this.tell(() => this.policy.onChange?.(this));
    });
  }

  open(): void {
    this.state = 'open';
    this.tell(() => this.policy.onOpen(this));
  }

  /** A lease does not carry over to a new link. */
  unlink(): void {
    for (const lease of [this.received, this.granted]) lease.reset();
    if (this.state !== 'open') return;
    this.state = 'unlinked';
    this.cancelTimer?.();
    this.onChange();
  }

  close(): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.tell(() => this.policy.onClose?.(this));
  }

  private tell(task: () => unknown): void {
    void logged('The lease policy', this.connection.settings.logger, task);
  }
}
