import { ErrorCode } from '../errors.js';
import { FrameType, isRequestType, type IncomingFrame } from '../frames/frame.js';
import { overLimit, type Limits } from '../limits.js';
import type { CancelTimer, Clock } from '../support/clock.js';
import type { MemoryAccount } from './memory.js';
import type { Outbox } from './outbox.js';
import type { StreamTable } from './stream-table.js';
import type { Stream } from './stream.js';

/** Requests started before their handlers get a chance to answer. */
export const BURST = 16;

export interface IntakeHost {
  readonly clock: Clock;
  readonly limits: Limits;
  readonly memory: MemoryAccount;
  readonly outbox: Pick<Outbox, 'link' | 'scheduleFlush' | 'unsentBytes'>;
  readonly mayWaitForOutput: boolean;
  readonly streams: Pick<StreamTable<Stream>, 'get' | 'all'>;
}

/**
 * Decides when to stop reading. Nothing in the protocol paces new requests short of a lease, and credit
 * counts items of any size. So when memory runs out, the socket has to slow the peer.
 */
export class Intake {
  private burst = 0;
  private cancelTimer: CancelTimer | undefined;
  private isStuck = false;

  constructor(private readonly host: IntakeHost) {}

  /** Whether reading waits for this end's own application, so that the peer's silence means nothing. */
  get isWaiting(): boolean {
    return this.cancelTimer !== undefined;
  }

  /** After a yes, the engine is woken when it is worth asking again. */
  mustWait(frame: IncomingFrame): boolean {
    const { host } = this;
    const isRequest = frame.type === FrameType.METADATA_PUSH || isRequestType(frame.type);
    if (!host.memory.isFull) this.isStuck = false;
    else if (this.lacksRoom(frame, isRequest)) return this.wait();
    if (this.cancelTimer) this.stop();
    if (!isRequest && frame.type !== FrameType.KEEPALIVE) return false;
    // Even a refusal or an answer to a KEEPALIVE adds to what the peer does not read.
    if (host.outbox.unsentBytes > host.limits.maxBufferedBytes && host.mayWaitForOutput) return true;

    // One read can hold thousands of requests whose answers are each far larger than it.
    if (!isRequest || ++this.burst <= BURST) return false;
    host.clock.afterPromises(this.readOn);
    return true;
  }

  /** Starts a new burst. The end of a read does not: on a WebSocket, each frame is a read of its own. */
  readonly readOn = (): void => {
    this.burst = 0;
    this.host.outbox.link?.resume();
  };

  stop(): void {
    this.cancelTimer?.();
    this.cancelTimer = this.host.memory.onRelease = undefined;
  }

  private lacksRoom({ type, streamId }: IncomingFrame, isRequest: boolean): boolean {
    const { memory, outbox, streams } = this.host;
    const isKept = isRequest || (type === FrameType.PAYLOAD && streams.get(streamId)?.wouldKeepItem);
    if (!isKept || outbox.link?.hasEnded) return false;
    // What would free the memory may lie behind this frame. So after a long wait, a request that can be
    // refused is, and anything else borrows from the total.
    const isRefusable = isRequestType(type) && type !== FrameType.REQUEST_FNF;
    return !this.isStuck || (!isRefusable && memory.isTight);
  }

  private wait(): true {
    if (this.cancelTimer) return true;
    const { clock, limits, memory, outbox } = this.host;
    memory.onRelease = () => outbox.scheduleFlush();
    this.cancelTimer = clock.after(limits.waitTimeout, () => this.onStuck());
    outbox.scheduleFlush();
    return true;
  }

  private onStuck(): void {
    const { limits, outbox, streams } = this.host;
    this.stop();
    outbox.scheduleFlush();
    if (!this.isStuck) return void (this.isStuck = true);
    // There is nothing left to borrow. A reader that awaits one of these calls would never read on.
    const error = overLimit(
      'The unread input before the answer',
      'maxBufferedBytes',
      limits,
      ErrorCode.APPLICATION_ERROR,
    );
    for (const stream of streams.all()) {
      if (stream.isRequester && !stream.listener?.inbox) stream.abort(error);
    }
  }
}
