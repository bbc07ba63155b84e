import type { IncomingRequest } from 'nest-rsocket/core';
import { Observable, type Subscriber } from 'rxjs';

/** Items that may be inside the interceptors at once. */
const MAX_LAG = 64;
/** How long to wait for such items before taking them for dropped, where they have been late before. */
const LATE_ITEM_WAIT = 1000;

/**
 * Tracks the items between a generator and the wire. An interceptor may delay an item or drop it, and
 * the two look alike at first: pulling on would flood a slow one, and waiting would stall a filter.
 */
class Pace {
  private lag = 0;
  private emitting = false;
  private delays = false;
  private wake: (() => void) | undefined;

  get isAhead(): boolean {
    return this.lag >= MAX_LAG;
  }

  emit<T>(subscriber: Subscriber<T>, item: T): void {
    this.lag++;
    this.emitting = true;
    subscriber.next(item);
    this.emitting = false;
  }

  /** An item has come out of the last interceptor. */
  arrived(): void {
    this.delays ||= !this.emitting;
    this.lag = this.emitting ? 0 : Math.max(0, this.lag - 1);
    this.wake?.();
  }

  /** Stops waiting for the items that are under way. */
  giveUp(): void {
    this.lag = 0;
    this.wake?.();
  }

  async catchUp(): Promise<void> {
    const timer = setTimeout(() => this.giveUp(), this.delays ? LATE_ITEM_WAIT : 1);
    await new Promise<void>((resolve) => (this.wake = resolve));
    this.wake = undefined;
    clearTimeout(timer);
  }
}

const PACE = Symbol.for('nest-rsocket.pace');

export function paceOf(request: IncomingRequest): Pace {
  return (request.locals[PACE] ??= new Pace()) as Pace;
}

/** A generator as an Observable that pulls only while the requester has credit and the socket has room. */
export function paced<T>(source: AsyncIterable<T> | Iterable<T>, request: IncomingRequest): Observable<T> {
  return new Observable((subscriber) => {
    const iterator =
      Symbol.asyncIterator in source ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
    const pace = paceOf(request);
    let state: 'waiting' | 'pulling' | 'finished' = 'waiting';
    const finish = (): void => {
      if (state === 'finished') return;
      state = 'finished';
      (async () => iterator.return?.())().catch((error: unknown) => request.fail(error));
    };
    const pull = async (): Promise<void> => {
      while (!subscriber.closed && !request.ended) {
        if (!request.isReady()) await request.whenChanged();
        else if (pace.isAhead) await pace.catchUp();
        else {
          state = 'pulling';
          const result = await iterator.next();
          if (subscriber.closed) return;
          state = result.done ? 'finished' : 'waiting';
          if (result.done) return subscriber.complete();
          pace.emit(subscriber, result.value);
        }
      }
      finish();
    };
    pull().catch((error: unknown) => (subscriber.closed ? request.fail(error) : subscriber.error(error)));
    return () => {
      pace.giveUp();
      // A loop that waits for a request which has ended wakes up, and finishes in the handler's async context.
      if (state === 'pulling' || !request.ended) finish();
    };
  });
}
