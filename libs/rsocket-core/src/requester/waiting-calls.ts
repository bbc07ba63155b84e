import { ErrorCode, RSocketError, hasCode } from '../errors.js';
import type { Settings } from '../settings.js';
import type { CancelTimer } from '../support/clock.js';
import type { Call, Line } from './call.js';

/** Calls that no connection can take yet, for want of a link, a lease or room. They leave in order. */
export class WaitingCalls {
  /** With the moment at which each began to wait. */
  private readonly calls = new Map<Call, number>();
  /** Those of them that need no lease, and so may pass calls that wait for one. */
  private readonly pushes = new Set<Call>();
  private encodedBytes = 0;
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

  isAheadOf(call: Call): boolean {
    return this.calls.size > 0 && (call.interaction !== 'metadata-push' || this.pushes.size > 0);
  }

  add(call: Call): void {
    const { clock, limits } = this.settings;
    if (this.calls.size >= limits.maxWaitingCalls) {
      return call.fail(
        this.gaveUp(call, `the calls that wait exceed limits.maxWaitingCalls (${limits.maxWaitingCalls})`),
      );
    }
    this.calls.set(call, clock.now());
    if (call.interaction === 'metadata-push') this.pushes.add(call);
    this.cancelTimer ??= clock.after(limits.waitTimeout, this.expire);
    // The caller may change its data once the call is made. Past the limit, it is not copied all the same.
    const byteCount = this.encodedBytes < limits.maxBufferedBytes ? call.encodeNow() : 0;
    this.encodedBytes += byteCount;
    call.onEnd(() => {
      this.encodedBytes -= byteCount;
      this.remove(call);
    });
  }

  /** Opens calls for as long as `pick` finds a session. */
  release(pick: (call: Call) => Line | undefined): void {
    if (this.openEach(this.calls.keys(), pick)) this.lastProgress = this.settings.clock.now();
    this.openEach(this.pushes, pick);
  }

  takeAll(): Call[] {
    const calls = [...this.calls.keys()];
    for (const call of calls) this.remove(call);
    return calls;
  }

  /** Whether any was opened. */
  private openEach(calls: Iterable<Call>, pick: (call: Call) => Line | undefined): boolean {
    let moved = false;
    for (const call of calls) {
      const session = pick(call);
      if (!session) break;
      this.remove(call);
      moved = true;
      call.open(session);
    }
    return moved;
  }

  private remove(call: Call): void {
    this.pushes.delete(call);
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
    const code = hasCode(cause, ErrorCode.APPLICATION_ERROR) ? cause.code : ErrorCode.CONNECTION_ERROR;
    return new RSocketError(`${call.name} was not sent: ${why}. ${cause.message}`, {
      code,
      status: 503,
      cause,
    });
  }
}
