import type { Leases } from '../connection/leases.js';
import type { CancelTimer } from '../support/clock.js';
import { describeError } from '../support/log.js';
import type { LeasePolicy, Lessee } from './lease-policy.js';
import type { Session } from './session.js';

/** Shows one session to a lease policy. */
export class SessionLessee implements Lessee {
  private cancelTimer: CancelTimer | undefined;
  private isOpen = false;
  private changed = false;

  constructor(
    readonly connection: Session,
    private readonly leases: Leases,
    private readonly policy: LeasePolicy,
  ) {
    leases.onChange = () => this.onChange();
  }

  get remaining(): number {
    return this.leases.granted.remaining;
  }

  get active(): number {
    return this.connection.engine.streams.incoming;
  }

  grant(requests: number, timeToLive: number): void {
    this.connection.engine.send(this.leases.grant(requests, timeToLive));
  }

  after(milliseconds: number, task: () => void): void {
    this.cancelTimer?.();
    if (this.isOpen)
      this.cancelTimer = this.connection.settings.clock.after(milliseconds, () => this.tell(task));
  }

  open(): void {
    this.isOpen = true;
    this.tell(() => this.policy.onOpen(this));
  }

  close(): void {
    if (!this.isOpen) return;
    this.isOpen = false;
    this.cancelTimer?.();
    this.tell(() => this.policy.onClose?.(this));
  }

  /** Once for all that changed together: each LEASE replaces the last, so many small ones would race. */
  private onChange(): void {
    if (this.changed) return;
    this.changed = true;
    this.connection.settings.clock.afterPromises(() => {
      this.changed = false;
      if (this.isOpen) this.tell(() => this.policy.onChange?.(this));
    });
  }

  private tell(task: () => void): void {
    try {
      task();
    } catch (error) {
      this.connection.settings.logger.error(`The lease policy failed: ${describeError(error)}`);
    }
  }
}
