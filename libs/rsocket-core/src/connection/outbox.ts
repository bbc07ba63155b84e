import type { RSocketError } from '../errors.js';
import { FrameQueue } from '../frames/frame-queue.js';
import type { OutgoingFrame } from '../frames/frame.js';
import type { Clock } from '../support/clock.js';
import { Queue } from '../support/queue.js';
import { MIN_SPARE_BYTES, release } from '../support/spare-memory.js';
import type { Link } from './link.js';
import type { ResumePart } from './parts.js';
import { Turns } from './turns.js';

const FRAMES_PER_CLOCK_READ = 16;
/** A long turn writes as it goes. With one write at its end, the two ends would take turns being idle. */
const FRAMES_PER_WRITE = 64;
/** What a socket gets at once, and so the most that a KEEPALIVE waits behind in this process. */
const WRITE_BYTES = 256 * 1024;

interface Writer {
  onWritten(error?: RSocketError): void;
}

/** A connection's outgoing frames. Those of one turn leave together, connection frames first. */
export class Outbox {
  link: Link | undefined;
  readonly turns: Turns = new Turns(this);
  readonly connectionFrames = new FrameQueue();
  private readonly streamFrames = new FrameQueue();
  private readonly waiting = new Queue<{ position: number; writer: Writer }>();
  private writtenBytes = 0;
  private bytesInTransport = 0;
  private closed = false;
  private scheduled = false;
  private turnStart = 0;
  private turnFrames = 0;
  /** Whether a stream filled the last turn and goes on in this one, so that the peer reads meanwhile. */
  private peerIsBusy = false;

  constructor(
    private readonly clock: Clock,
    private readonly resumption: ResumePart | undefined,
    private readonly owner: { onFlushed(): void },
  ) {}

  get byteLength(): number {
    return this.unsentBytes + (this.resumption?.byteLength ?? 0);
  }

  get unsentBytes(): number {
    return this.connectionFrames.byteLength + this.streamFrames.byteLength + this.bytesInTransport;
  }

  /** Whether reading can stop until the queue has shrunk. A full resume buffer shrinks only by reading. */
  get drainsByItself(): boolean {
    const { link } = this;
    return link !== undefined && (link.blocked || link.writable) && this.resumption?.room !== 0;
  }

  /** The bytes of all stream frames so far, written or not. */
  get position(): number {
    return this.writtenBytes + this.streamFrames.byteLength;
  }

  push(frame: OutgoingFrame, maxBytes?: number): void {
    if (this.closed) return;
    (frame.streamId === 0 ? this.connectionFrames : this.streamFrames).push(frame, maxBytes);
    if (!this.scheduled) this.scheduleFlush();
    else if (++this.turnFrames % FRAMES_PER_CLOCK_READ === 0) this.checkTurn();
  }

  /** Tells `writer` when the transport has taken every frame pushed so far. */
  whenWritten(writer: Writer): void {
    this.waiting.push({ position: this.position, writer });
    this.scheduleFlush();
  }

  /** With `early`, it does not wait for the rest of the turn, where nothing more is expected. */
  scheduleFlush(early = false): void {
    if (this.scheduled) return;
    this.scheduled = true;
    this.turnFrames = 0;
    if (early) this.clock.soon(this.flush);
    else this.clock.nextTurn(this.flush);
  }

  /** Writes what `task` pushes as soon as it returns, unless a write is planned already. */
  writeAfter(task: () => void): void {
    if (this.scheduled) return task();
    this.scheduled = true;
    this.turnFrames = 0;
    task();
    // A stream that has used up its turn goes on in the next one.
    if (this.turns.hasLine) this.clock.nextTurn(this.flush);
    else this.flush();
  }

  /** Returns the link that it had. */
  detach(): Link | undefined {
    const { link } = this;
    this.link = undefined;
    this.bytesInTransport = 0;
    return link;
  }

  /** Queues again what the peer has missed since `position`. False if that cannot be done. */
  rewind(position: number): boolean {
    const missed = this.resumption!.rewind(position);
    if (!missed) return false;
    for (const chunk of missed) this.writtenBytes -= chunk.length;
    this.streamFrames.putBack(missed);
    return true;
  }

  /** Empties the outbox for good. With `delivering`, the caller hands the chunks to the link. */
  close(error: RSocketError, delivering: boolean): Uint8Array[] {
    const chunks = [...this.connectionFrames.take(Infinity), ...this.streamFrames.take(Infinity)];
    this.closed = true;
    this.detach();
    this.resumption?.acknowledge(Infinity);
    while (this.waiting.length > 0) this.waiting.shift()!.writer.onWritten(delivering ? undefined : error);
    return chunks;
  }

  private checkTurn(): void {
    const isDue = this.turnFrames % FRAMES_PER_WRITE === 0 && !this.peerIsBusy;
    if (isDue && this.link?.writable) this.writeBatch(this.link);
    const now = this.clock.now();
    if (this.turnFrames === FRAMES_PER_CLOCK_READ) this.turnStart = now;
    this.turns.hasLasted(now - this.turnStart);
  }

  private readonly flush = (): void => {
    this.scheduled = false;
    const { link } = this;
    while (link?.writable && this.writeBatch(link));
    this.peerIsBusy = this.turns.isFull && this.turns.hasLine;
    this.turns.begin(this.writtenBytes);
    this.reportWritten();
    this.turns.wakeLine();
    this.owner.onFlushed();
  };

  private writeBatch(link: Link): boolean {
    const { connectionFrames, streamFrames, resumption } = this;
    this.bytesInTransport = 0;
    const before = streamFrames.byteLength;
    const queued = before + connectionFrames.byteLength;
    const data = streamFrames.take(resumption ? Math.min(WRITE_BYTES, resumption.room) : WRITE_BYTES);
    if (data.length === 0 && connectionFrames.byteLength === 0) return false;
    if (resumption) for (const chunk of data) resumption.keep(chunk);
    const dataBytes = before - streamFrames.byteLength;
    this.writtenBytes += dataBytes;
    const isReusable = !resumption && dataBytes >= MIN_SPARE_BYTES;
    link.write(
      connectionFrames.byteLength > 0 ? [...connectionFrames.take(Infinity), ...data] : data,
      isReusable ? () => data.forEach(release) : undefined,
    );
    if (link.blocked) this.bytesInTransport = queued - streamFrames.byteLength;
    return true;
  }

  private reportWritten(): void {
    if (this.waiting.length === 0 || this.connectionFrames.byteLength > 0) return;
    const written = this.writtenBytes - this.bytesInTransport;
    // A writer may push and wait again; that belongs to the next flush.
    for (let count = this.waiting.length; count > 0; count--) {
      if ((this.waiting.peek()?.position ?? Infinity) > written) return;
      this.waiting.shift()!.writer.onWritten();
    }
  }
}
