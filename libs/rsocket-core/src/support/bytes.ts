import { makeGarbageFor } from './young-garbage.js';

export const NO_BYTES: Uint8Array = new Uint8Array(0);

export const LARGEST_READ = 64 * 1024;
/** For longer text, reserving three bytes a character would waste too much. */
const MAX_UNMEASURED_TEXT = 4096;

interface NodeBytes {
  allocUnsafe(size: number): Uint8Array;
  allocUnsafeSlow(size: number): Uint8Array;
  from(text: string): Uint8Array;
  byteLength(text: string): number;
  prototype: {
    utf8Slice?: (this: Uint8Array, start: number, end: number) => string;
    utf8Write?: (this: Uint8Array, text: string, offset: number, length: number) => number;
  };
}

// Node's own routines take half the time of the standard ones on short text, and it pools small
// allocations. Every other runtime gets the standard ones.
const node = (globalThis as { Buffer?: NodeBytes }).Buffer;
const utf8Slice = node?.prototype.utf8Slice;
const utf8Write = node?.prototype.utf8Write;
const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });
const strictDecoder = new TextDecoder('utf-8', { ignoreBOM: true, fatal: true });

/** Memory with unspecified content: the caller overwrites all that it hands on. */
export function allocate(size: number): Uint8Array {
  if (!node) return new Uint8Array(size);
  if (size > LARGEST_READ) makeGarbageFor(size);
  return node.allocUnsafe(size);
}

/** The same, in a buffer that it shares with nothing. */
export function allocateApart(size: number): Uint8Array {
  return node ? node.allocUnsafeSlow(size) : new Uint8Array(size);
}

/** The same memory as a plain `Uint8Array`, whose `subarray` is cheaper than a subclass's. */
export function plainView(bytes: Uint8Array): Uint8Array {
  return new Uint8Array(bytes.buffer, bytes.byteOffset, bytes.length);
}

export function concat(parts: readonly Uint8Array[]): Uint8Array {
  let length = 0;
  for (const part of parts) length += part.length;
  const joined = allocate(length);
  let offset = 0;
  for (const part of parts) {
    joined.set(part, offset);
    offset += part.length;
  }
  return joined;
}

/** A view keeps the whole read it came from alive, so what outlives a read is copied. */
export function copy(bytes: Uint8Array): Uint8Array {
  const copied = allocate(bytes.length);
  copied.set(bytes);
  return copied;
}

/** Bytes for the application to keep. A large payload has its memory to itself already, and is not copied. */
export function keepable(bytes: Uint8Array): Uint8Array {
  return bytes.length > LARGEST_READ && fillsItsBuffer(bytes) ? bytes : new Uint8Array(bytes);
}

/** Whether keeping this view holds at most as much again. */
export function fillsItsBuffer(bytes: Uint8Array): boolean {
  return bytes.length * 2 >= bytes.buffer.byteLength;
}

export function sameBytes(a: Uint8Array, b: Uint8Array): boolean {
  if (a.length !== b.length) return false;
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return true;
}

export function isBytes(value: unknown): value is Uint8Array {
  // Not `instanceof`, which fails across realms such as jest's.
  return ArrayBuffer.isView(value) && (value as Uint8Array)[Symbol.toStringTag] === 'Uint8Array';
}

export function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}

export function randomBytes(count: number): Uint8Array {
  return crypto.getRandomValues(new Uint8Array(count));
}

export function encodeUtf8(text: string): Uint8Array {
  return node ? node.from(text) : encoder.encode(text);
}

export function utf8Length(text: string): number {
  return node ? node.byteLength(text) : encoder.encode(text).length;
}

/** Exact, except for short text, whose worst case is cheaper to reserve than its size is to measure. */
export function mostBytesOf(content: Uint8Array | string): number {
  if (typeof content !== 'string') return content.length;
  return content.length <= MAX_UNMEASURED_TEXT ? content.length * 3 : utf8Length(content);
}

/** Writes in place and returns the byte count. `target` must have room. */
export function writeUtf8(text: string, target: Uint8Array, offset: number): number {
  if (utf8Write) return utf8Write.call(target, text, offset, target.length - offset);
  return encoder.encodeInto(text, target.subarray(offset)).written;
}

export function decodeUtf8(bytes: Uint8Array): string {
  return utf8Slice ? utf8Slice.call(bytes, 0, bytes.length) : decoder.decode(bytes);
}

/** `undefined` where the bytes are not UTF-8. */
export function tryDecodeUtf8(bytes: Uint8Array): string | undefined {
  try {
    return strictDecoder.decode(bytes);
  } catch {
    return undefined;
  }
}

export function toBytes(content: Uint8Array | string): Uint8Array {
  return typeof content === 'string' ? encodeUtf8(content) : content;
}

export function readUint24(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 16) | (bytes[at + 1] << 8) | bytes[at + 2];
}

export function writeUint24(value: number, bytes: Uint8Array, at: number): void {
  bytes[at] = value >>> 16;
  bytes[at + 1] = value >>> 8;
  bytes[at + 2] = value;
}
