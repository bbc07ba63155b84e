import { Observable, type Subscriber, type TeardownLogic } from 'rxjs';

/**
 * The items of a stream or a channel. `for await` gives true back-pressure: the sender pauses while
 * the loop is busy. A subscriber gets items as fast as they come, as with any Observable.
 */
export class RSocketStream<T> extends Observable<T> implements AsyncIterable<T> {
  /** @internal */
  constructor(
    private readonly iterate: () => AsyncIterator<T>,
    subscribe: (subscriber: Subscriber<T>) => TeardownLogic,
  ) {
    super(subscribe);
  }

  [Symbol.asyncIterator](): AsyncIterator<T> {
    return this.iterate();
  }
}
