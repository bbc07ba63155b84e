/*
 * V8 frees short-lived buffers in a young collection, which is cheap. But only objects fill the young
 * generation, while buffers count towards the next full collection. So large payloads, which make few
 * objects, bring on one full collection after another, each as costly as the application's heap is large.
 * Some garbage beside each large buffer lets a young collection come first. Through Nest, that can
 * double the rate of 1 MiB payloads.
 */

/** As much again, in slots of eight bytes. Half serves steady traffic, but not bursts after a pause. */
const BUFFER_BYTES_PER_ARRAY = 64 * 1024;
const SLOTS = BUFFER_BYTES_PER_ARRAY / 8;

/** An array that went nowhere would be optimised away. */
const sink: { last?: unknown[] } = {};

export function makeGarbageFor(bufferBytes: number): void {
  for (let left = bufferBytes; left >= BUFFER_BYTES_PER_ARRAY; left -= BUFFER_BYTES_PER_ARRAY) {
    sink.last = new Array(SLOTS);
  }
}
