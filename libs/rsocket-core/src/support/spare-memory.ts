import { allocate, allocateApart } from './bytes.js';

/*
 * Copying a large payload into fresh memory costs several times the copy: the kernel has to supply each
 * page, and V8 collects garbage the more often. So buffers that were sent are kept for a moment, and used
 * again. A WeakRef would not do: large payloads bring on the very collections that clear one.
 */

export const MIN_SPARE_BYTES = 32 * 1024;
const MAX_SPARES = 32;
const MAX_KEPT_BYTES = 32 * 1024 * 1024;
const KEPT_MILLISECONDS = 1000;

/** The newest last. */
let spares: ArrayBufferLike[] = [];
let expiry: ReturnType<typeof setTimeout> | undefined;

/** At least `size` bytes, with unspecified content. */
export function allocateOrReuse(size: number): Uint8Array {
  if (size < MIN_SPARE_BYTES) return allocate(size);
  // A much larger one would hold far more than the frame counts for.
  const index = spares.findIndex(({ byteLength }) => byteLength >= size && byteLength <= size * 2);
  return index < 0 ? allocateApart(size + (size >>> 3)) : new Uint8Array(spares.splice(index, 1)[0]);
}

/** `chunk` came from `allocateOrReuse`, and nothing may read any of its buffer from here on. */
export function release(chunk: Uint8Array): void {
  if (chunk.length < MIN_SPARE_BYTES) return;
  spares.push(chunk.buffer);
  while (spares.length > MAX_SPARES || keptBytes() > MAX_KEPT_BYTES) spares.shift();
  if (expiry) return;
  expiry = setTimeout(dropAll, KEPT_MILLISECONDS);
  // A browser's timer has no such method.
  expiry.unref?.();
}

function keptBytes(): number {
  return spares.reduce((sum, { byteLength }) => sum + byteLength, 0);
}

function dropAll(): void {
  spares = [];
  expiry = undefined;
}
