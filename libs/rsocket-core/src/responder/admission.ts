import type { Engine } from '../connection/engine.js';
import { BURST } from '../connection/intake.js';
import { ErrorCode, type RSocketError } from '../errors.js';
import { overLimit } from '../limits.js';
import type { CancelTimer } from '../support/clock.js';
import type { Keeper, Request } from './request.js';

/** What a request costs besides its payload, so that empty ones count too. */
const REQUEST_OVERHEAD = 512;

export interface AdmissionHost {
  readonly engine: Pick<Engine, 'clock' | 'leases' | 'limits' | 'memory' | 'isBackedUp' | 'mayWaitForOutput'>;
  onRequestSettled(): void;
}

const isLongLived = ({ interaction }: Request): boolean =>
  interaction === 'stream' || interaction === 'channel';

/**
 * Gives a peer's requests their slots, in order. One that cannot start waits here, counted against the
 * connection's memory, so that answers, credit and cancels behind it are still read.
 */
export class Admission implements Keeper {
  /** Requests whose streams have ended while their handlers run on. */
  readonly lingering = new Set<Request>();
  private readonly waiting = new Set<Request>();
  private running = 0;
  private streamBytes = 0;
  private isScheduled = false;
  private cancelTimer: CancelTimer | undefined;

  constructor(private readonly host: AdmissionHost) {}

  add(request: Request): void {
    const { limits, memory } = this.host.engine;
    const mayStart = this.waiting.size === 0 && this.hasRoomFor(request);
    memory.input += request.byteLength + REQUEST_OVERHEAD;
    // Waiting is of no use here, since a stream may never end. A channel's first item is data, and may borrow.
    if (this.streamBytes >= limits.maxBufferedBytes && isLongLived(request)) {
      const error = overLimit('Input in progress', 'maxBufferedBytes', limits, ErrorCode.REJECTED);
      if (request.interaction === 'stream' || memory.isTight) return request.refuse(error);
    }
    if (mayStart) return this.start(request);
    request.detach();
    this.waiting.add(request);
    if (!request.isOneWay) this.watchWaiting();
  }

  /** There may be room for one that waits. */
  wake(): void {
    if (this.waiting.size === 0 || this.isScheduled || !this.hasRoomFor(this.first!)) return;
    this.isScheduled = true;
    this.host.engine.clock.nextTurn(() => this.startWaiting());
  }

  /** Gives up on those that wait, and returns how many they were. */
  refuseWaiting(reason: RSocketError): number {
    const { size } = this.waiting;
    for (const request of this.waiting) request.refuse(reason);
    return size;
  }

  onLingering(request: Request): void {
    this.lingering.add(request);
  }

  onSettled(request: Request): void {
    if (request.scope) this.count(request, -1);
    else this.waiting.delete(request);
    if (this.lingering.size > 0) this.lingering.delete(request);
    this.host.engine.memory.releaseInput(request.byteLength + REQUEST_OVERHEAD);
    if (this.waiting.size > 0) this.wake();
    else if (this.cancelTimer) this.stopWatching();
    this.host.onRequestSettled();
  }

  private get first(): Request | undefined {
    return this.waiting.values().next().value;
  }

  /** A metadata push needs no lease. */
  private hasSlotFor({ interaction }: Request): boolean {
    const { leases, limits } = this.host.engine;
    if (this.running >= limits.maxStreams) return false;
    return !leases || interaction === 'metadata-push' || this.running < leases.capacity;
  }

  /** No handler should add to output that is backed up, unless only that lets reading go on and clear it. */
  private hasRoomFor(request: Request): boolean {
    const { engine } = this.host;
    if (!this.hasSlotFor(request)) return false;
    return !engine.isBackedUp || (engine.memory.isFull && !engine.mayWaitForOutput);
  }

  private start(request: Request): void {
    this.count(request, 1);
    request.start();
  }

  /** A running stream needs more frames to finish, so reading must never wait for its bytes. */
  private count(request: Request, change: number): void {
    const { memory } = this.host.engine;
    const streamBytes = isLongLived(request) ? change * request.byteLength : 0;
    const aside = streamBytes + change * REQUEST_OVERHEAD;
    this.running += change;
    this.streamBytes += streamBytes;
    memory.aside += aside;
    memory.releaseInput(aside);
  }

  private startWaiting(): void {
    let started = 0;
    for (const request of this.waiting) {
      if (!this.hasRoomFor(request) || started === BURST) break;
      this.waiting.delete(request);
      started++;
      this.start(request);
    }
    if (started > 0) this.stopWatching();
    if (this.waiting.size > 0) this.watchWaiting();
    this.isScheduled = false;
    this.wake();
  }

  /** Handlers that never settle must not leave callers waiting for ever. One-way requests have none. */
  private watchWaiting(): void {
    const { clock, limits } = this.host.engine;
    this.cancelTimer ??= clock.after(limits.waitTimeout, () => {
      this.cancelTimer = undefined;
      // It is the peer that holds them up, by not reading.
      if (!this.first || this.hasSlotFor(this.first)) return;
      const error = overLimit('The number of running handlers', 'maxStreams', limits, ErrorCode.REJECTED);
      for (const request of this.waiting) if (!request.isOneWay) request.refuse(error);
    });
  }

  private stopWatching(): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
  }
}
