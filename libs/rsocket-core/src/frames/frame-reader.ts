import { ByteAccumulator } from '../support/byte-accumulator.js';
import { NO_BYTES, plainView, readUint24 } from '../support/bytes.js';
import { Queue } from '../support/queue.js';
import { decodeFrame, skipFrame } from './decode.js';
import { HEADER_BYTES, LENGTH_BYTES, type IncomingFrame } from './frame.js';

/** Turns a transport's chunks into frames. Only a frame that spans chunks is copied. */
export class FrameReader {
  /** A longer frame is reported from its header, and its body is discarded as it arrives. */
  maxFrameBytes: number;
  private readonly unread = new Queue<Uint8Array>();
  private unreadBytes = 0;
  private chunk = NO_BYTES;
  private offset = 0;
  private partial: ByteAccumulator | undefined;
  private toDiscard = 0;

  /** With `framed`, each chunk is one frame with no length prefix. */
  constructor(
    private readonly framed: boolean,
    maxFrameBytes: number,
  ) {
    this.maxFrameBytes = maxFrameBytes;
  }

  get bufferedBytes(): number {
    const unfinished = this.partial ? Math.max(0, this.partial.capacity - LENGTH_BYTES) : 0;
    return this.unreadBytes + this.chunk.length - this.offset + unfinished;
  }

  push(chunk: Uint8Array): void {
    this.unread.push(chunk);
    this.unreadBytes += chunk.length;
  }

  /** Copies `bytes` straight into a long frame, if they are a middle part of one. Tells whether it did. */
  absorb(bytes: Uint8Array): boolean {
    const { partial } = this;
    if (!partial || partial.length < LENGTH_BYTES + HEADER_BYTES || this.unread.length > 0) return false;
    const length = LENGTH_BYTES + readUint24(partial.bytes, 0);
    const isMiddle = partial.length + bytes.length < length;
    if (isMiddle) partial.append(bytes, length);
    return isMiddle;
  }

  /** The next whole frame, if there is one. Throws a RangeError for a malformed one. */
  next(): IncomingFrame | undefined {
    if (this.framed) return this.nextMessage();
    while (this.offset < this.chunk.length || this.loadChunk()) {
      const frame = this.toDiscard > 0 ? this.discard() : (this.readInPlace() ?? this.readAcrossChunks());
      if (frame) return frame;
    }
    return undefined;
  }

  private nextMessage(): IncomingFrame | undefined {
    if (!this.loadChunk()) return undefined;
    const message = this.chunk;
    this.offset = message.length;
    if (message.length > this.maxFrameBytes) return skipFrame(message, 0, message.length, 'too large');
    return decodeFrame(message);
  }

  private loadChunk(): boolean {
    const chunk = this.unread.shift();
    this.chunk = chunk ? plainView(chunk) : NO_BYTES;
    this.offset = 0;
    this.unreadBytes -= this.chunk.length;
    return chunk !== undefined;
  }

  private readInPlace(): IncomingFrame | undefined {
    const { chunk } = this;
    const start = this.offset + LENGTH_BYTES;
    if (this.partial || start > chunk.length) return undefined;
    const length = readUint24(chunk, this.offset);
    if (length > this.maxFrameBytes || start + length > chunk.length) return undefined;
    this.offset = start + length;
    return decodeFrame(chunk, start, start + length);
  }

  private readAcrossChunks(): IncomingFrame | undefined {
    const partial = (this.partial ??= new ByteAccumulator());
    if (!this.fill(partial, LENGTH_BYTES)) return undefined;
    const length = readUint24(partial.bytes, 0);
    const tooLarge = length > Math.max(this.maxFrameBytes, HEADER_BYTES);
    if (!this.fill(partial, LENGTH_BYTES + (tooLarge ? HEADER_BYTES : length))) return undefined;
    this.partial = undefined;
    if (!tooLarge) return decodeFrame(partial.bytes, LENGTH_BYTES);
    this.toDiscard = LENGTH_BYTES + length - partial.length;
    return skipFrame(partial.bytes, LENGTH_BYTES, length, 'too large');
  }

  /** Moves bytes from the chunk until `partial` has `length` of them, and tells whether it does. */
  private fill(partial: ByteAccumulator, length: number): boolean {
    const end = Math.min(this.chunk.length, this.offset + length - partial.length);
    if (end > this.offset) {
      partial.append(this.chunk.subarray(this.offset, end), length);
      this.offset = end;
    }
    return partial.length >= length;
  }

  private discard(): undefined {
    const count = Math.min(this.toDiscard, this.chunk.length - this.offset);
    this.toDiscard -= count;
    this.offset += count;
  }
}
