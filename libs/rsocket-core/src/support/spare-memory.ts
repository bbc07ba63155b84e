import { allocate } from './bytes.js';

/*
 * Copying a large payload into fresh memory costs several times the copy, since the kernel has to supply
 * each page. So the last large buffer that was sent is kept for a moment, and used again. A WeakRef would
 * not do: large payloads bring on the very collections that clear one.
 */

export const MIN_SPARE_BYTES = 256 * 1024;
const KEPT_MILLISECONDS = 1000;

let spare: ArrayBufferLike | undefined;
let expiry: ReturnType<typeof setTimeout> | undefined;

/** At least `size` bytes, with unspecified content. */
export function allocateOrReuse(size: number): Uint8Array {
  if (size < MIN_SPARE_BYTES) return allocate(size);
  const memory = spare;
  // A much larger one would hold far more than the frame counts for.
  if (!memory || memory.byteLength < size || memory.byteLength > size * 2) {
    return allocate(size + (size >>> 3));
  }
  spare = undefined;
  return new Uint8Array(memory);
}

/** `chunk` came from `allocateOrReuse`, and nothing may read any of its buffer from here on. */
export function release(chunk: Uint8Array): void {
  if (chunk.length < MIN_SPARE_BYTES) return;
  spare = chunk.buffer;
  clearTimeout(expiry);
  expiry = setTimeout(() => (spare = undefined), KEPT_MILLISECONDS);
  // A browser's timer has no such method.
  expiry.unref?.();
}
