import { connectionError, messageOf, type RSocketError } from '../errors.js';
import { encodeFrame } from '../frames/encode.js';
import { splitFrames } from '../frames/frame-queue.js';
import { FrameReader } from '../frames/frame-reader.js';
import type { IncomingFrame, OutgoingFrame } from '../frames/frame.js';
import { NO_BYTES, copy } from '../support/bytes.js';
import type { CancelTimer, Clock } from '../support/clock.js';
import { Queue } from '../support/queue.js';
import type { Duplex, DuplexListener, Peer } from '../transports/transport.js';

export interface LinkListener {
  /** Returning false leaves the frame unread and stops the link until `resume`. */
  onFrame(frame: IncomingFrame): boolean;
  /** Bytes arrived, and the frames among them were offered. */
  onRead(): void;
  onWritable(): void;
  /** The bytes are no frames, and nothing more will be read. */
  onGarbage(error: RSocketError): void;
  /** The transport ended, and every frame that came before was taken. */
  onLost(cause: unknown): void;
}

/** One transport connection, seen as frames. A resumable session goes through several. */
export class Link implements DuplexListener {
  /** True from a write that filled the transport until it drains. */
  blocked = false;
  /** How long a closing link waits for its peer to take the last frames and close its side. */
  linger = 2000;
  /** Whether the peer did not. */
  wasCut = false;
  private readonly reader: FrameReader;
  private listener: LinkListener | undefined;
  /** Frames that were read and must be offered again, the next one last. */
  private readonly putBack: IncomingFrame[] = [];
  private partialBytes = 0;
  private paused = false;
  private transportPaused = false;
  private reading = false;
  private ended: { cause: unknown } | undefined;
  private lastChunks: Queue<Uint8Array> | undefined;
  private cancelLinger: CancelTimer | undefined;

  /** `onGone` is called once the transport is closed, whoever closed it. */
  constructor(
    private readonly duplex: Duplex,
    private readonly clock: Clock,
    private readonly onGone: (link: Link) => void,
  ) {
    this.reader = new FrameReader(duplex.framed, 0);
  }

  get peer(): Peer {
    return this.duplex.peer;
  }

  get framed(): boolean {
    return this.duplex.framed;
  }

  get writable(): boolean {
    return !this.blocked && !this.ended;
  }

  get hasEnded(): boolean {
    return this.ended !== undefined;
  }

  get isPaused(): boolean {
    return this.paused;
  }

  /** Input that has arrived and is not yet a frame that was taken. */
  get bufferedBytes(): number {
    return this.reader.bufferedBytes + this.partialBytes;
  }

  /** Sets who takes the frames from here on. The first call starts the transport. */
  listen(listener: LinkListener, maxFrameBytes: number): void {
    const started = this.listener !== undefined;
    this.listener = listener;
    this.reader.maxFrameBytes = maxFrameBytes;
    if (!started) this.duplex.start(this);
  }

  /** `chunks` hold whole, length-prefixed frames. */
  write(chunks: readonly Uint8Array[], onSent?: () => void): void {
    if (!this.ended) this.blocked = !this.duplex.write(this.framed ? splitFrames(chunks) : chunks, onSent);
  }

  /** For the handshake, which precedes any queue. */
  send(frame: OutgoingFrame): void {
    this.write([encodeFrame(frame)]);
  }

  pause(): void {
    this.paused = true;
    if (this.transportPaused) return;
    this.transportPaused = true;
    this.duplex.pause();
  }

  /** Reads on, starting with `frames` if some were taken and set aside. */
  resume(frames?: readonly IncomingFrame[]): void {
    if (frames) for (const frame of [...frames].reverse()) this.putBack.push(frame);
    else if (!this.paused) return;
    this.paused = false;
    this.read();
    if (this.paused || !this.transportPaused) return;
    this.transportPaused = false;
    this.duplex.resume();
  }

  /** Stops reading, delivers `chunks` and closes. */
  close(chunks: readonly Uint8Array[] = []): void {
    if (this.lastChunks) return;
    this.lastChunks = new Queue();
    if (this.ended) return;
    for (const chunk of chunks) this.lastChunks.push(chunk);
    this.cancelLinger = this.clock.after(this.linger, () => {
      this.wasCut = true;
      this.duplex.destroy();
    });
    this.duplex.resume();
    this.writeLastChunks(this.lastChunks);
  }

  destroy(): void {
    this.lastChunks = new Queue();
    this.duplex.destroy();
  }

  onBytes(bytes: Uint8Array): void {
    if (this.lastChunks) return;
    this.reader.push(bytes);
    if (this.paused) this.pause();
    this.read();
  }

  onLentBytes(bytes: Uint8Array): void {
    this.onBytes(this.reader.absorb(bytes) ? NO_BYTES : copy(bytes));
  }

  onPartialMessage(byteCount: number): void {
    this.partialBytes = byteCount;
    if (this.lastChunks) return;
    if (this.paused && byteCount > 0) this.pause();
    this.listener?.onRead();
  }

  onDrain(): void {
    if (!this.blocked) return;
    this.blocked = false;
    if (this.lastChunks) this.writeLastChunks(this.lastChunks);
    else this.listener?.onWritable();
  }

  onClose(cause?: unknown): void {
    this.ended = { cause };
    this.blocked = false;
    this.cancelLinger?.();
    this.onGone(this);
    // Whatever stopped the reading may have been the wait for a drain, which will not come now.
    this.paused = false;
    this.read();
  }

  private read(): void {
    if (this.reading) return;
    this.reading = true;
    try {
      while (!this.paused && !this.lastChunks) {
        const frame = this.putBack.pop() ?? this.nextFrame();
        if (!frame) break;
        if (!this.listener!.onFrame(frame)) {
          this.putBack.push(frame);
          // Most waits are over before the next read, so the transport is paused only if one comes.
          this.paused = true;
        }
      }
    } finally {
      this.reading = false;
    }
    if (this.lastChunks) return;
    this.listener!.onRead();
    if (this.ended && !this.paused) this.listener!.onLost(this.ended.cause);
  }

  private nextFrame(): IncomingFrame | undefined {
    try {
      return this.reader.next();
    } catch (error) {
      this.listener!.onGarbage(connectionError(`Malformed frame: ${messageOf(error)}`));
      return undefined;
    }
  }

  private writeLastChunks(chunks: Queue<Uint8Array>): void {
    while (!this.blocked && chunks.length > 0) this.write([chunks.shift()!]);
    if (chunks.length === 0) this.duplex.close();
  }
}
