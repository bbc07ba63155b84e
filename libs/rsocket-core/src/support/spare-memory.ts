import { allocate } from './bytes.js';

/*
 * Copying a large payload into fresh memory costs several times the copy, since the kernel has to supply
 * each page. So the last large buffer that was sent is used again, until a full collection takes it.
 */

export const MIN_SPARE_BYTES = 256 * 1024;

let spare: WeakRef<ArrayBufferLike> | undefined;

/** At least `size` bytes, with unspecified content. */
export function allocateOrReuse(size: number): Uint8Array {
  if (size < MIN_SPARE_BYTES) return allocate(size);
  const memory = spare?.deref();
  // A much larger one would hold far more than the frame counts for.
  if (!memory || memory.byteLength < size || memory.byteLength > size * 2) {
    return allocate(size + (size >>> 3));
  }
  spare = undefined;
  return new Uint8Array(memory);
}

/** `chunk` came from `allocateOrReuse`, and nothing may read any of its buffer from here on. */
export function release(chunk: Uint8Array): void {
  if (chunk.length >= MIN_SPARE_BYTES) spare = new WeakRef(chunk.buffer);
}
