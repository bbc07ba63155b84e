import type { RSocketError } from '../errors.js';
import { FrameQueue } from '../frames/frame-queue.js';
import type { OutgoingFrame } from '../frames/frame.js';
import type { Clock } from '../support/clock.js';
import { Queue } from '../support/queue.js';
import type { Link } from './link.js';

/** Sources pause once a turn has produced this much, which is what gives the event loop its turn. */
const TURN_BYTES = 64 * 1024;
/** The same for sources whose items are small and slow to make. */
const TURN_MILLISECONDS = 5;
const FRAMES_PER_CLOCK_READ = 16;
/** What a socket gets at once, and so the most that a KEEPALIVE waits behind in this process. */
const WRITE_BYTES = 256 * 1024;

export type WrittenCallback = (error?: RSocketError) => void;

/** A connection's outgoing frames. Those of one turn leave in one write, connection frames first. */
export class Outbox {
  link: Link | undefined;
  private readonly connectionFrames = new FrameQueue();
  private readonly streamFrames = new FrameQueue();
  private readonly waiting = new Queue<{ position: number; callback: WrittenCallback }>();
  private writtenBytes = 0;
  private bytesInTransport = 0;
  private scheduled = false;
  private turnStart = 0;
  private turnFrames = 0;
  private overdue = false;

  constructor(
    private readonly clock: Clock,
    private readonly onFlushed: () => void,
  ) {}

  get byteLength(): number {
    return this.connectionFrames.byteLength + this.streamFrames.byteLength + this.bytesInTransport;
  }

  /** Whether a source that can wait should produce now. */
  get writable(): boolean {
    return this.streamFrames.byteLength < TURN_BYTES && !this.overdue && this.link?.writable === true;
  }

  push(frame: OutgoingFrame): void {
    (frame.streamId === 0 ? this.connectionFrames : this.streamFrames).push(frame);
    if (!this.scheduled) this.scheduleFlush();
    else if (++this.turnFrames % FRAMES_PER_CLOCK_READ === 0) this.checkTime();
  }

  /** Calls back when the transport has taken every frame pushed so far. */
  whenWritten(callback: WrittenCallback): void {
    this.waiting.push({ position: this.writtenBytes + this.streamFrames.byteLength, callback });
    this.scheduleFlush();
  }

  scheduleFlush(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.turnFrames = 0;
    this.clock.nextTurn(this.flush);
  }

  /** Empties the outbox for good. With `delivering`, the caller hands the chunks to the link. */
  close(error: RSocketError, delivering: boolean): Uint8Array[] {
    const chunks = [...this.connectionFrames.take(Infinity), ...this.streamFrames.take(Infinity)];
    this.link = undefined;
    this.bytesInTransport = 0;
    while (this.waiting.length > 0) this.waiting.shift()!.callback(delivering ? undefined : error);
    return chunks;
  }

  private checkTime(): void {
    const now = this.clock.now();
    if (this.turnFrames === FRAMES_PER_CLOCK_READ) this.turnStart = now;
    this.overdue = now - this.turnStart > TURN_MILLISECONDS;
  }

  private readonly flush = (): void => {
    this.scheduled = false;
    this.overdue = false;
    const { link } = this;
    while (link?.writable && this.writeBatch(link));
    this.reportWritten();
    this.onFlushed();
  };

  private writeBatch(link: Link): boolean {
    this.bytesInTransport = 0;
    const before = this.streamFrames.byteLength;
    const queued = before + this.connectionFrames.byteLength;
    if (queued === 0) return false;
    const data = this.streamFrames.take(WRITE_BYTES);
    this.writtenBytes += before - this.streamFrames.byteLength;
    link.write(
      this.connectionFrames.byteLength > 0 ? [...this.connectionFrames.take(Infinity), ...data] : data,
    );
    if (link.blocked) this.bytesInTransport = queued - this.streamFrames.byteLength;
    return true;
  }

  private reportWritten(): void {
    if (this.waiting.length === 0 || this.connectionFrames.byteLength > 0) return;
    const written = this.writtenBytes - this.bytesInTransport;
    // A callback may push and wait again; that belongs to the next flush.
    for (let count = this.waiting.length; count > 0; count--) {
      if ((this.waiting.peek()?.position ?? Infinity) > written) return;
      this.waiting.shift()!.callback();
    }
  }
}
