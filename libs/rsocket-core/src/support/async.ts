export interface Observer<T> {
  next(value: T): void;
  error(error: unknown): void;
  complete(): void;
}

export interface Subscription {
  unsubscribe(): void;
}

/** The part of an rxjs Observable that the core uses. */
export interface Subscribable<T> {
  subscribe(observer: Observer<T>): Subscription;
}

/** Many items. An iterable is pulled on demand; a Subscribable cannot be paused, so it is buffered. */
export type Source<T = unknown> = AsyncIterable<T> | Iterable<T> | Subscribable<T>;

export function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

export function ignore(): void {}
