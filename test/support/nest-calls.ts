import { lastValueFrom, toArray, type Observable } from 'rxjs';
import { failure } from './events.js';

/** Every value of a call. */
export function values<T>(call: Observable<T>): Promise<T[]> {
  return lastValueFrom(call.pipe(toArray()));
}

/** The one value of a call. */
export async function answer<T = any>(call: Observable<T>): Promise<T> {
  const all = await values(call);
  expect(all).toHaveLength(1);
  return all[0];
}

/** The error of a call. Fails if it completes. */
export function errorOf(call: Observable<unknown>): Promise<any> {
  return failure(values(call));
}

/** The values of a call that fails, and then its error. */
export async function valuesAndError(call: Observable<unknown>) {
  const items: unknown[] = [];
  const error = await failure(call.forEach((item) => items.push(item)));
  return { items, error };
}
