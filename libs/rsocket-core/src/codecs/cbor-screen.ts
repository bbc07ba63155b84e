import { ByteAccumulator } from '../support/byte-accumulator.js';
import { ByteReader, ByteWriter } from '../support/byte-cursor.js';

const Major = { NEGATIVE: 1, BYTES: 2, TEXT: 3, TAG: 6 } as const;
const INDEFINITE = 31;
const FOUR_BYTE_LENGTH = 26;
const BREAK = 0xff;
const SELF_DESCRIPTION = 55799;
/** Dates, decimal fractions, typed arrays, sets and the self-description. */
const isDataTag = (tag: number): boolean =>
  [0, 1, 4, 5, 258, SELF_DESCRIPTION].includes(tag) || (tag >= 64 && tag <= 87);
const isBignumTag = (tag: number): boolean => tag === 2 || tag === 3;
/** Building a BigInt takes time quadratic in its length. */
const MAX_BIGNUM_BYTES = 255;

/**
 * Fits a peer's CBOR to the decoder, in one pass over its item heads:
 *
 * - Jackson sends a long string in chunks, which the decoder cannot read, so they are joined.
 * - The decoder has tags that build regular expressions, generate code and share references. No peer
 *   gets to use them.
 * - An integer that a number would round becomes a bignum, and so a BigInt.
 * - A set or a typed array copies its content, so a pile of such tags would copy it over and over.
 */
export function toPlainCbor(bytes: Uint8Array): Uint8Array {
  const reader = new ByteReader(bytes);
  const offset = (): number => bytes.length - reader.remaining;
  let output: ByteAccumulator | undefined;
  let copiedUpTo = 0;
  let taggedAt = -1;

  while (reader.remaining > 0) {
    const start = offset();
    const head = reader.uint8();
    const major = head >>> 5;
    const isString = major === Major.BYTES || major === Major.TEXT;
    if (isString && (head & 31) === INDEFINITE) {
      output ??= new ByteAccumulator();
      output.append(bytes.subarray(copiedUpTo, start));
      joinChunks(reader, major, output);
      copiedUpTo = offset();
      continue;
    }
    const argument = readArgument(reader, head);
    if (major <= Major.NEGATIVE && argument + major > Number.MAX_SAFE_INTEGER) {
      if (start === taggedAt) throw new RangeError('a CBOR tag cannot hold so large an integer');
      output ??= new ByteAccumulator();
      output.append(bytes.subarray(copiedUpTo, start));
      output.append(Uint8Array.of((Major.TAG << 5) | (2 + major), (Major.BYTES << 5) | 8));
      copiedUpTo = start + 1;
    } else if (isString) reader.bytes(argument);
    else if (major === Major.TAG && isBignumTag(argument)) skipBignum(reader);
    else if (major === Major.TAG && !isDataTag(argument)) {
      throw new RangeError(`unsupported CBOR tag ${argument}`);
    } else if (
      major === Major.TAG &&
      argument !== SELF_DESCRIPTION &&
      bytes[(taggedAt = offset())] >>> 5 === Major.TAG
    ) {
      throw new RangeError(`the content of CBOR tag ${argument} cannot be another tag`);
    }
  }

  output?.append(bytes.subarray(copiedUpTo));
  return output?.bytes ?? bytes;
}

function joinChunks(reader: ByteReader, major: number, output: ByteAccumulator): void {
  output.append(Uint8Array.of((major << 5) | FOUR_BYTE_LENGTH, 0, 0, 0, 0));
  const start = output.length;
  for (let head = reader.uint8(); head !== BREAK; head = reader.uint8()) {
    if (head >>> 5 !== major || (head & 31) === INDEFINITE) {
      throw new RangeError('malformed CBOR string chunk');
    }
    output.append(reader.bytes(readArgument(reader, head)));
  }
  new ByteWriter(output.bytes, start - 4).uint32(output.length - start);
}

function skipBignum(reader: ByteReader): void {
  const head = reader.uint8();
  const length =
    head >>> 5 === Major.BYTES && (head & 31) !== INDEFINITE ? readArgument(reader, head) : Infinity;
  if (length > MAX_BIGNUM_BYTES) {
    throw new RangeError(`a CBOR bignum takes at most ${MAX_BIGNUM_BYTES} bytes`);
  }
  reader.bytes(length);
}

function readArgument(reader: ByteReader, head: number): number {
  const info = head & 31;
  if (info === 24) return reader.uint8();
  if (info === 25) return reader.uint16();
  if (info === 26) return reader.uint32();
  if (info === 27) return reader.uint32() * 2 ** 32 + reader.uint32();
  return info;
}
