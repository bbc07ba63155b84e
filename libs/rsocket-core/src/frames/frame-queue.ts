import { ByteWriter } from '../support/byte-cursor.js';
import { NO_BYTES, readUint24 } from '../support/bytes.js';
import { Queue } from '../support/queue.js';
import { allocateOrReuse } from '../support/spare-memory.js';
import { frameBytes, writeFrame } from './encode.js';
import { LENGTH_BYTES, type OutgoingFrame } from './frame.js';

const MIN_CHUNK_BYTES = 512;
const MAX_CHUNK_BYTES = 72 * 1024;
const NO_ROOM = new ByteWriter(NO_BYTES);

/** Encodes frames one after another into the very chunks that go to the socket. No frame spans two. */
export class FrameQueue {
  byteLength = 0;
  private readonly full = new Queue<Uint8Array>();
  private writer = NO_ROOM;
  /** Follows the traffic, so that a turn's frames usually fit one chunk and an idle queue holds none. */
  private nextChunkBytes = MIN_CHUNK_BYTES;

  /** `maxBytes` is the most that the frame can take, where the caller has worked that out. */
  push(frame: OutgoingFrame, maxBytes = frameBytes(frame)): void {
    const room = LENGTH_BYTES + maxBytes;
    if (room > this.writer.target.length - this.writer.offset) {
      this.seal(4);
      this.writer = new ByteWriter(allocateOrReuse(Math.max(room, this.nextChunkBytes)));
    }
    const { writer } = this;
    const start = writer.offset;
    writeFrame(frame, writer);
    this.byteLength += writer.offset - start;
  }

  /** Takes whole chunks until they reach `maxBytes`. */
  take(maxBytes: number): Uint8Array[] {
    const chunks: Uint8Array[] = [];
    const floor = Math.max(0, this.byteLength - maxBytes);
    while (this.byteLength > floor) {
      if (this.full.length === 0) this.seal(2);
      const chunk = this.full.shift()!;
      this.byteLength -= chunk.length;
      chunks.push(chunk);
    }
    return chunks;
  }

  /** Puts chunks that were taken back in front. */
  putBack(chunks: readonly Uint8Array[]): void {
    for (const chunk of [...chunks, ...this.take(Infinity)]) {
      this.full.push(chunk);
      this.byteLength += chunk.length;
    }
  }

  private seal(growth: number): void {
    const { target, offset } = this.writer;
    if (offset === 0) return;
    this.full.push(target.subarray(0, offset));
    this.writer = NO_ROOM;
    // It shrinks by halves, since one small turn among large ones is common.
    const wanted = Math.max(Math.ceil(offset * growth) + MIN_CHUNK_BYTES, this.nextChunkBytes >>> 1);
    this.nextChunkBytes = Math.min(wanted, MAX_CHUNK_BYTES);
  }
}

/** The frames in chunks of whole, length-prefixed frames, each without its prefix. */
export function splitFrames(chunks: readonly Uint8Array[]): Uint8Array[] {
  const frames: Uint8Array[] = [];
  for (const chunk of chunks) {
    for (let at = 0; at < chunk.length;) {
      const start = at + LENGTH_BYTES;
      at = start + readUint24(chunk, at);
      frames.push(chunk.subarray(start, at));
    }
  }
  return frames;
}
