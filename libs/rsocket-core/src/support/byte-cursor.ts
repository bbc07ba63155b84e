import { NO_BYTES, decodeUtf8, readUint24, writeUint24, writeUtf8 } from './bytes.js';

/** Reads big-endian fields, and checks every length against the bytes present. */
export class ByteReader {
  constructor(
    private readonly source: Uint8Array,
    private offset = 0,
    private readonly end = source.length,
  ) {}

  get remaining(): number {
    return this.end - this.offset;
  }

  uint8(): number {
    return this.source[this.advance(1)];
  }

  uint16(): number {
    const at = this.advance(2);
    return (this.source[at] << 8) | this.source[at + 1];
  }

  uint24(): number {
    return readUint24(this.source, this.advance(3));
  }

  uint32(): number {
    const at = this.advance(4);
    return this.source[at] * 0x1000000 + readUint24(this.source, at + 1);
  }

  /** Four bytes whose first bit is reserved. */
  uint31(): number {
    const at = this.advance(4);
    return ((this.source[at] & 0x7f) << 24) | readUint24(this.source, at + 1);
  }

  /** Eight bytes whose first bit is reserved. Exact up to 2^53, which is 9 petabytes of frames. */
  uint63(): number {
    return this.uint31() * 2 ** 32 + this.uint32();
  }

  /** A view, not a copy. */
  bytes(length: number): Uint8Array {
    const at = this.advance(length);
    return length === 0 ? NO_BYTES : this.source.subarray(at, at + length);
  }

  text(length: number): string {
    return decodeUtf8(this.bytes(length));
  }

  rest(): Uint8Array {
    return this.bytes(this.remaining);
  }

  private advance(count: number): number {
    const at = this.offset;
    if (count > this.end - at) throw new RangeError(`a field of ${count} bytes has only ${this.end - at}`);
    this.offset = at + count;
    return at;
  }
}

/** Writes big-endian fields into memory that the caller has sized. */
export class ByteWriter {
  constructor(
    readonly target: Uint8Array,
    public offset = 0,
  ) {}

  uint8(value: number): this {
    this.target[this.offset++] = value;
    return this;
  }

  uint16(value: number): this {
    return this.uint8(value >>> 8).uint8(value);
  }

  uint24(value: number): this {
    writeUint24(value, this.target, this.offset);
    this.offset += 3;
    return this;
  }

  uint32(value: number): this {
    return this.uint8(value >>> 24).uint24(value);
  }

  uint63(value: number): this {
    return this.uint32(Math.floor(value / 2 ** 32)).uint32(value % 2 ** 32);
  }

  /** Text goes as UTF-8, with no copy in between. */
  bytes(content: Uint8Array | string): this {
    if (typeof content === 'string') {
      this.offset += writeUtf8(content, this.target, this.offset);
    } else if (content.length > 0) {
      this.target.set(content, this.offset);
      this.offset += content.length;
    }
    return this;
  }
}
