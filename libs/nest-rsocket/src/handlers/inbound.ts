import type { DataType, IncomingRequest } from 'nest-rsocket/core';
import {
  Observable,
  Subject,
  type Observer,
  type Operator,
  type Subscriber,
  type Subscription,
  type TeardownLogic,
} from 'rxjs';
import { RSocketStream } from '../stream.js';
import { asDeclared, dataTypeOf } from './description.js';

const BRAND = Symbol.for('nest-rsocket.inbound');

type Transform = (item: unknown) => unknown;
type Subscribe = Observable<unknown>['subscribe'];

/** The value of an `@Inbound()` parameter. */
export class InboundStream extends RSocketStream<unknown> {
  readonly [BRAND] = true;

  constructor(
    private readonly request: IncomingRequest,
    private readonly items: AsyncIterator<unknown>,
    readonly itemClass: unknown,
  ) {
    const iterate = oneReaderAtATime(items);
    super(iterate, shared(iterate, request));
    failRequestOnUnhandledError(this, request);
  }

  static of(request: IncomingRequest, itemClass: unknown, declared: DataType | undefined): InboundStream {
    const stream = new InboundStream(request, request.items(declared ?? dataTypeOf(itemClass)), itemClass);
    return itemClass === Buffer ? stream.transformed((item) => asDeclared(item, itemClass)) : stream;
  }

  static is(value: unknown): value is InboundStream {
    return typeof value === 'object' && value !== null && BRAND in value;
  }

  /** Each item goes through `transform` as it is read, and the first failure ends the input. */
  transformed(transform: Transform): InboundStream {
    const { items } = this;
    const next = async (): Promise<IteratorResult<unknown>> => {
      const result = await items.next();
      try {
        return result.done ? result : { done: false, value: await transform(result.value) };
      } catch (error) {
        await items.return?.();
        throw error;
      }
    };
    return new InboundStream(this.request, { next, return: () => items.return!() }, this.itemClass);
  }
}

function missedItems(): TypeError {
  return new TypeError(
    "Another reader already takes this channel's items, and they can be read only once. Use one loop, or subscribe all at the same time.",
  );
}

/** A new reader may take over from one that is not reading, as after a look at the first item. None gets half. */
function oneReaderAtATime(items: AsyncIterator<unknown>): () => AsyncIterableIterator<unknown> {
  let current: unknown;
  let isReading = false;
  const done = (): boolean => (isReading = false);
  const read = (): Promise<IteratorResult<unknown>> => {
    const result = items.next();
    isReading = true;
    result.then(done, done);
    return result;
  };
  return () => {
    const reader: AsyncIterableIterator<unknown> = {
      next: () => (current === reader ? read() : Promise.reject(missedItems())),
      return: async () =>
        (current === reader && (await items.return?.())) || { done: true, value: undefined },
      [Symbol.asyncIterator]: () => reader,
    };
    if (!isReading) current = reader;
    return reader;
  };
}

/** Subscribers that come before the first item each get all. */
function shared(
  iterate: () => AsyncIterator<unknown>,
  request: IncomingRequest,
): (subscriber: Subscriber<unknown>) => TeardownLogic {
  const all = new Subject<unknown>();
  let items: AsyncIterator<unknown> | undefined;
  let isLate = false;
  const next = (item: unknown): void => ((isLate = true), all.next(item));
  return (subscriber) => {
    if (isLate) return subscriber.error(missedItems());
    const subscription = all.subscribe(subscriber);
    if (!items) {
      push((items = iterate()), next, request).then(
        () => all.complete(),
        (error) => all.error(error),
      );
    }
    return () => {
      subscription.unsubscribe();
      if (!all.observed) void items!.return?.();
    };
  };
}

/** A subscriber cannot ask for a pause, but responses that pile up can: `inbound.pipe(…)` stays bounded. */
async function push(
  items: AsyncIterator<unknown>,
  next: (item: unknown) => void,
  request: IncomingRequest,
): Promise<void> {
  // Delivery begins in the next turn, by when Nest has subscribed to what the handler returns.
  const [first] = await Promise.all([items.next(), new Promise(setImmediate)]);
  for (let result = first; !result.done; result = await items.next()) {
    next(result.value);
    while (request.hasBacklog) await request.whenChanged();
  }
}

/**
 * rxjs throws into the event loop an error that has no callback, and whatever a callback throws. A peer
 * can cause either at will, by disconnecting or with an odd item. On this Observable, and on those piped
 * from it, they fail the request.
 */
function failRequestOnUnhandledError<T>(observable: Observable<T>, request: IncomingRequest): Observable<T> {
  const fail = (error: unknown): void => request.fail(error);
  const subscribe = (
    first?: Partial<Observer<T>> | ((item: T) => void) | null,
    onError?: typeof fail | null,
    complete?: () => void,
  ): Subscription => {
    const given: Partial<Observer<T>> =
      typeof first === 'object' && first
        ? first
        : { next: first ?? undefined, error: onError ?? undefined, complete };
    const guarded =
      (name: keyof Observer<T>) =>
      (value?: T): void => {
        try {
          given[name]?.(value as T);
        } catch (error) {
          fail(error);
        }
      };
    // An operator's subscriber handles both by itself, and must stay linked to its source.
    const observer =
      'closed' in given
        ? given
        : {
            next: guarded('next'),
            complete: guarded('complete'),
            error: given.error ? guarded('error') : fail,
          };
    return Observable.prototype.subscribe.call(observable, observer as Observer<unknown> as never);
  };
  const lift = <R>(operator?: Operator<T, R>): Observable<R> =>
    failRequestOnUnhandledError(
      Observable.prototype.lift.call(observable, operator) as Observable<R>,
      request,
    );
  return Object.assign(observable, { subscribe: subscribe as Subscribe, lift });
}
