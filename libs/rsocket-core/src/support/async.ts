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

/** Each test below names its property, since one helper with a computed key is several times slower. */
type Candidate = Partial<AsyncIterable<unknown> & Iterable<unknown> & Iterator<unknown>> | null | undefined;

export function isPromise(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | null | undefined)?.then === 'function';
}

export function isSubscribable(value: unknown): value is Subscribable<unknown> {
  return typeof (value as Subscribable<unknown> | null | undefined)?.subscribe === 'function';
}

export function isAsyncIterable(value: unknown): value is AsyncIterable<unknown> {
  return typeof (value as Candidate)?.[Symbol.asyncIterator] === 'function';
}

export function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && typeof (value as Candidate)?.[Symbol.iterator] === 'function';
}

/** An async iterable or a generator. Arrays and sets are single values. */
export function isSequence(value: unknown): value is AsyncIterable<unknown> | Iterable<unknown> {
  return isAsyncIterable(value) || (isIterable(value) && typeof (value as Candidate)?.next === 'function');
}

export function ignore(): void {}
