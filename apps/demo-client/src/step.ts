import { inspect, isDeepStrictEqual } from 'node:util';
import { RSocketError } from 'nest-rsocket';
import { first, firstValueFrom, repeat, timeout, type Observable } from 'rxjs';

/** One line of a tour. Throws if the step did not give what it should. */
export function step(kind: string, action: string, actual: unknown, expected: unknown): string {
  const show = (value: unknown): string => inspect(value, { breakLength: Infinity });
  if (!isDeepStrictEqual(actual, expected)) {
    throw new Error(`${kind}, ${action}: expected ${show(expected)} but got ${show(actual)}`);
  }
  return `${kind.padEnd(18)}${action.padEnd(34)}${show(actual)}`;
}

/** A call's answer, or the status and message of its failure. */
export function outcomeOf(call: Promise<unknown>): Promise<unknown> {
  return call.catch((error: unknown) =>
    error instanceof RSocketError ? `${error.status} ${error.message}` : error,
  );
}

/** A one-way message gets no answer, so its effect has to be asked for. */
export function repeatUntil<T>(question: Observable<T>, isDone: (answer: T) => boolean): Promise<T> {
  return firstValueFrom(question.pipe(repeat({ delay: 10 }), first(isDone), timeout(5_000)));
}
