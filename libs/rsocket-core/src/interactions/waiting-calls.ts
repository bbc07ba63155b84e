import { ErrorCode, RSocketError } from '../errors.js';
import type { CancelTimer } from '../support/clock.js';
import type { Call } from './call.js';
import type { Settings } from './options.js';
import type { Session } from './session.js';

/** Calls that no connection can take yet, for want of a link, a lease or room. They leave in order. */
export class WaitingCalls {
  /** With the moment at which each began to wait. */
  private readonly calls = new Map<Call, number>();
  private lastProgress = -Infinity;
  private cancelTimer: CancelTimer | undefined;

  /** `obstacle` says why nothing moves, for the error of a call that gives up. */
  constructor(
    private readonly settings: Settings,
    private readonly obstacle: () => RSocketError,
  ) {}

  get size(): number {
    return this.calls.size;
  }

  add(call: Call): void {
    const { clock, limits } = this.settings;
    if (this.calls.size >= limits.maxWaitingCalls) {
      return call.fail(
        this.gaveUp(call, `the calls that wait exceed limits.maxWaitingCalls (${limits.maxWaitingCalls})`),
      );
    }
    this.calls.set(call, clock.now());
    this.cancelTimer ??= clock.after(limits.waitTimeout, this.expire);
    call.onEnd(() => this.remove(call));
  }

  /** Opens calls for as long as `pick` finds a session. */
  release(pick: (call: Call) => Session | undefined): void {
    for (const call of this.calls.keys()) {
      const session = pick(call);
      if (!session) return;
      this.remove(call);
      this.lastProgress = this.settings.clock.now();
      call.open(session);
    }
  }

  takeAll(): Call[] {
    const calls = [...this.calls.keys()];
    for (const call of calls) this.remove(call);
    return calls;
  }

  private remove(call: Call): void {
    if (!this.calls.delete(call) || this.calls.size > 0) return;
    this.cancelTimer?.();
    this.cancelTimer = undefined;
  }

  /** A long line that keeps moving is no reason to give up. */
  private readonly expire = (): void => {
    const { clock, limits } = this.settings;
    for (const [call, since] of this.calls) {
      const left = Math.max(since, this.lastProgress) + limits.waitTimeout - clock.now();
      if (left > 0) {
        this.cancelTimer?.();
        this.cancelTimer = clock.after(left, this.expire);
        return;
      }
      call.fail(this.gaveUp(call, `its wait exceeds limits.waitTimeout (${limits.waitTimeout})`));
    }
  };

  private gaveUp(call: Call, why: string): RSocketError {
    const cause = this.obstacle();
    const code = cause.code === Number(ErrorCode.APPLICATION_ERROR) ? cause.code : ErrorCode.CONNECTION_ERROR;
    return new RSocketError(`${call.name} was not sent: ${why}. ${cause.message}`, {
      code,
      status: 503,
      cause,
    });
  }
}
