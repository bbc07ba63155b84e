import type { Leases } from '../connection/leases.js';
import type { CancelTimer } from '../support/clock.js';
import { describeError } from '../support/log.js';
import type { LeasePolicy, Lessee } from './lease-policy.js';
import type { Session } from './session.js';

/** Shows one session to a lease policy. */
export class SessionLessee implements Lessee {
  private cancelTimer: CancelTimer | undefined;
  /** Handlers run on while a session waits to be resumed, and one-way ones after its end. They still count. */
  private state: 'open' | 'unlinked' | 'closed' = 'closed';
  private changed = false;

  constructor(
    readonly connection: Session,
    private readonly leases: Leases,
    private readonly policy: LeasePolicy,
  ) {
    leases.onChange = () => this.onChange();
  }

  get remaining(): number {
    return this.state === 'open' ? this.leases.granted.remaining : 0;
  }

  get active(): number {
    return this.connection.engine.streams.incoming;
  }

  grant(requests: number, timeToLive: number): void {
    if (this.state === 'open') this.connection.engine.send(this.leases.grant(requests, timeToLive));
  }

  after(milliseconds: number, task: () => void): void {
    this.cancelTimer?.();
    if (this.state === 'open') {
      this.cancelTimer = this.connection.settings.clock.after(milliseconds, () => this.tell(task));
    }
  }

  open(): void {
    this.state = 'open';
    this.tell(() => this.policy.onOpen(this));
  }

  unlink(): void {
    if (this.state !== 'open') return;
    this.state = 'unlinked';
    this.cancelTimer?.();
    this.onChange();
  }

  close(): void {
    if (this.state === 'closed') return;
    this.state = 'closed';
    this.cancelTimer?.();
    this.tell(() => this.policy.onClose?.(this));
  }

  /** Once for all that changed together: each LEASE replaces the last, so many small ones would race. */
  private onChange(): void {
    if (this.changed) return;
    this.changed = true;
    this.connection.settings.clock.afterPromises(() => {
      this.changed = false;
      if (this.state === 'unlinked' && this.active === 0) this.close();
      if (this.state !== 'closed') this.tell(() => this.policy.onChange?.(this));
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
