import type { DataType, IncomingRequest } from 'nest-rsocket/core';
import { Observable, type Observer, type Operator, type Subscriber, type Subscription } from 'rxjs';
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
    super(
      () => items,
      (subscriber) => {
        push(items, subscriber, request).catch((error: unknown) => subscriber.error(error));
        return () => void items.return?.();
      },
    );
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

/** A subscriber cannot ask for a pause, but responses that pile up can: `inbound.pipe(…)` stays bounded. */
async function push(
  items: AsyncIterator<unknown>,
  subscriber: Subscriber<unknown>,
  request: IncomingRequest,
): Promise<void> {
  for (let result = await items.next(); !result.done; result = await items.next()) {
    subscriber.next(result.value);
    while (request.hasBacklog) await request.whenChanged();
  }
  subscriber.complete();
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
