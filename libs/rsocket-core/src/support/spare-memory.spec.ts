import { jest } from '@jest/globals';
import { MIN_SPARE_BYTES, allocateOrReuse, release } from './spare-memory.js';

beforeEach(() => void jest.useFakeTimers());
afterEach(() => void jest.useRealTimers());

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
