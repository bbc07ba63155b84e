import { NO_BYTES, allocate, plainView } from './bytes.js';

/**
 * Joins pieces as they arrive. Its memory follows the bytes received, neither the length that a peer
 * announces nor the number of pieces.
 */
export class ByteAccumulator {
  length = 0;
  private memory = NO_BYTES;

  /** `expected` is the final length where it is known: memory never grows past it. */
  append(piece: Uint8Array, expected = Infinity): void {
    const length = this.length + piece.length;
    if (length > this.memory.length) {
      const grown = plainView(allocate(expected === Infinity ? length * 2 : stepTowards(expected, length)));
      grown.set(this.bytes);
      this.memory = grown;
    }
    this.memory.set(piece, this.length);
    this.length = length;
  }

  get capacity(): number {
    return this.memory.length;
  }

  get bytes(): Uint8Array {
    return this.memory.subarray(0, this.length);
  }
}

/** Each step copies all that has come. Counted down from the goal, the last one copies a sixteenth of it. */
function stepTowards(goal: number, length: number): number {
  let capacity = goal;
  while (capacity / 16 >= length) capacity /= 16;
  return Math.ceil(capacity);
}
