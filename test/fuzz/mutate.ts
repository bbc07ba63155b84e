export const MAX_INPUT_BYTES = 1024;

const EDGES = [0, 1, 0x7f, 0x80, 0xfe, 0xff];

const below = (limit: number) => Math.floor(Math.random() * limit);
const pick = <T>(list: ArrayLike<T>) => list[below(list.length)];

function pieceOf(bytes: Buffer): Buffer {
  const start = below(bytes.length);
  return bytes.subarray(start, start + 1 + below(32));
}

/** Each gives how many bytes to take out at a place, and what to put there. */
const EDITS: ((byte: number, corpus: Buffer[]) => [number, ArrayLike<number>])[] = [
  (byte) => [1, [byte ^ (1 << below(8))]],
  (byte) => [1, [byte + below(9) - 4]],
  () => [below(2), [below(256)]],
  () => [below(2), [pick(EDGES)]],
  () => [1 + below(8), []],
  () => [MAX_INPUT_BYTES, []],
  (byte) => [0, Buffer.alloc(1 + below(64), byte)],
  (_, corpus) => [below(8), pieceOf(pick(corpus))],
];

/** An input of the corpus after a few edits. */
export function mutate(corpus: Buffer[]): Buffer {
  let bytes = pick(corpus);
  for (let left = 1 + below(4); left > 0; left--) {
    const at = below(bytes.length + 1);
    const [removed, added] = pick(EDITS)(bytes[at] ?? 0, corpus);
    bytes = Buffer.concat([bytes.subarray(0, at), Uint8Array.from(added), bytes.subarray(at + removed)]);
  }
  return bytes.subarray(0, MAX_INPUT_BYTES);
}
