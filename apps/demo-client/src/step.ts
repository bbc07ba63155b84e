import { inspect, isDeepStrictEqual } from 'node:util';

/** One line of a tour. Throws if the step did not give what it should. */
export function step(kind: string, action: string, actual: unknown, expected: unknown): string {
  const show = (value: unknown): string => inspect(value, { breakLength: Infinity });
  if (!isDeepStrictEqual(actual, expected)) {
    throw new Error(`${kind}, ${action}: expected ${show(expected)} but got ${show(actual)}`);
  }
  return `${kind.padEnd(18)}${action.padEnd(34)}${show(actual)}`;
}
