import { randomBytes } from 'node:crypto';
import { ByteAccumulator } from './byte-accumulator.js';

it.each([1, 17, 2 ** 20 + 9, 10 * 2 ** 20])('reaches a known length of %d with little copying', (length) => {
  const bytes = randomBytes(length);
  const accumulator = new ByteAccumulator();
  let copied = 0;
  for (let at = 0; at < length; at = accumulator.length) {
    const { capacity } = accumulator;
    accumulator.append(bytes.subarray(at, at + Math.min(at + 1, 65_536)), length);
    if (accumulator.capacity > capacity) copied += at;
    // A peer that announces much and sends little gets little.
    expect(accumulator.capacity).toBeLessThanOrEqual(16 * accumulator.length);
  }
  expect(bytes.equals(accumulator.bytes)).toBe(true);
  expect(accumulator.capacity).toBe(length);
  expect(copied).toBeLessThanOrEqual(length / 14);
});
