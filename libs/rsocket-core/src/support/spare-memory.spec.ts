import { jest } from '@jest/globals';
import { MIN_SPARE_BYTES, allocateOrReuse, release } from './spare-memory.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => {
  jest.runAllTimers();
  jest.useRealTimers();
});

it('gives released memory to one taker', () => {
  const sent = allocateOrReuse(MIN_SPARE_BYTES);
  release(sent);
  const takers = [allocateOrReuse(MIN_SPARE_BYTES), allocateOrReuse(MIN_SPARE_BYTES)];
  expect(takers.map(({ buffer }) => buffer === sent.buffer)).toEqual([true, false]);
});

it('lets go of it after a second', () => {
  const sent = allocateOrReuse(MIN_SPARE_BYTES);
  release(sent);
  jest.advanceTimersByTime(1000);
  expect(allocateOrReuse(MIN_SPARE_BYTES).buffer === sent.buffer).toBe(false);
});

it.each([
  [MIN_SPARE_BYTES, 40, 32],
  [8 * 2 ** 20, 5, 3],
])('bounds what it keeps: of buffers of %d bytes, %d released leave %d', (size, count, keptCount) => {
  const allocateAll = () => Array.from({ length: count }, () => allocateOrReuse(size));
  const sent = allocateAll();
  sent.forEach(release);
  const buffers = new Set(sent.map(({ buffer }) => buffer));
  expect(allocateAll().filter(({ buffer }) => buffers.has(buffer))).toHaveLength(keptCount);
});
