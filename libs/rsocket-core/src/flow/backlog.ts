import type { Item } from '../payloads/payload-format.js';
import { ByteWriter } from '../support/byte-cursor.js';
import { NO_BYTES, allocate, mostBytesOf, plainView } from '../support/bytes.js';
import { Queue } from '../support/queue.js';

const MAX_CHUNK_BYTES = 64 * 1024;

/**
 * Items that wait for credit, oldest first. Their data is copied, since a source may reuse its bytes, and
 * packed into chunks: an object for each would keep the garbage collector busier than the stream.
 */
export class Backlog {
  /** Of data and metadata. */
  byteLength = 0;
  private readonly chunks = new Queue<ByteWriter>();
  private newest: ByteWriter | undefined;
  private readAt = 0;
  private readonly dataLengths = new Queue<number>();
  /** Most items have no metadata. */
  private readonly heads = new Queue<Item | undefined>();

  get length(): number {
    return this.dataLengths.length;
  }

  push({ metadata, data, label }: Item): void {
    const chunk = this.chunkWithRoom(mostBytesOf(data));
    const start = chunk.offset;
    const dataLength = chunk.bytes(data).offset - start;
    this.dataLengths.push(dataLength);
    this.heads.push(metadata || label ? { metadata, label, data: NO_BYTES } : undefined);
    this.byteLength += dataLength + (metadata?.length ?? 0);
  }

  /** There must be one. Its data is a view of a chunk, which is never written over. */
  shift(): Item {
    const dataLength = this.dataLengths.shift()!;
    const head = this.heads.shift();
    while (this.readAt + dataLength > this.chunks.peek()!.offset) {
      this.chunks.shift();
      this.readAt = 0;
    }
    const data = this.chunks.peek()!.target.subarray(this.readAt, (this.readAt += dataLength));
    this.byteLength -= dataLength + (head?.metadata?.length ?? 0);
    if (this.length === 0) this.dropChunks();
    return { metadata: head?.metadata, data, label: head?.label };
  }

  /** A chunk is no larger than the backlog, so a short one holds little. */
  private chunkWithRoom(byteCount: number): ByteWriter {
    const { newest } = this;
    if (newest && byteCount <= newest.target.length - newest.offset) return newest;
    const size = Math.max(byteCount, Math.min(this.byteLength, MAX_CHUNK_BYTES));
    this.chunks.push((this.newest = new ByteWriter(plainView(allocate(size)))));
    return this.newest;
  }

  private dropChunks(): void {
    this.chunks.clear();
    this.newest = undefined;
    this.readAt = 0;
  }
}
