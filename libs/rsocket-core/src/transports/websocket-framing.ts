/*
 * Outgoing binary messages, as in section 5.2 of RFC 6455. `ws` would allocate for each message and mask
 * it a byte at a time. Here a whole batch becomes one buffer, and is masked four bytes at a time.
 */
import { randomFillSync } from 'node:crypto';
import { ByteWriter } from '../support/byte-cursor.js';
import { allocateOrReuse } from '../support/spare-memory.js';

const FINAL_BINARY = 0x82;
const MASKED = 0x80;
/** A length from here on does not fit the second byte, which then tells how many more bytes hold it. */
const TWO_BYTE_LENGTH = 126;
const EIGHT_BYTE_LENGTH = 127;
const MAX_HEADER_BYTES = 14;

const keys = new Uint32Array(2048);
let keysLeft = 0;

function nextKey(): number {
  if (keysLeft === 0) keysLeft = randomFillSync(keys).length;
  return keys[--keysLeft];
}

/** A client must mask what it sends, and a server must not. The result is from `allocateOrReuse`. */
export function frameMessages(messages: readonly Uint8Array[], isMasked: boolean): Uint8Array {
  let size = 0;
  for (const message of messages) size += MAX_HEADER_BYTES + message.length;
  const target = allocateOrReuse(size);
  const writer = new ByteWriter(target);
  const view = isMasked ? new DataView(target.buffer, target.byteOffset, size) : undefined;
  for (const message of messages) {
    writeHeader(writer, message.length, isMasked ? MASKED : 0);
    const start = writer.offset;
    if (!view) writer.bytes(message);
    else mask(view, start, writer.uint32(nextKey()).bytes(message).offset);
  }
  return target.subarray(0, writer.offset);
}

function writeHeader(writer: ByteWriter, length: number, maskBit: number): void {
  writer.uint8(FINAL_BINARY);
  if (length < TWO_BYTE_LENGTH) writer.uint8(maskBit | length);
  else if (length <= 0xffff) writer.uint8(maskBit | TWO_BYTE_LENGTH).uint16(length);
  else writer.uint8(maskBit | EIGHT_BYTE_LENGTH).uint63(length);
}

/** The key stands at `keyAt`, and the data follows it. */
function mask(view: DataView, keyAt: number, end: number): void {
  const key = view.getInt32(keyAt, true);
  let at = keyAt + 4;
  for (; at + 4 <= end; at += 4) view.setInt32(at, view.getInt32(at, true) ^ key, true);
  for (let shift = 0; at < end; at++, shift += 8) view.setUint8(at, view.getUint8(at) ^ (key >>> shift));
}
