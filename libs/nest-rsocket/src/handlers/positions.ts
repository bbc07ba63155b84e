import { isTracked, tracked, type IncomingRequest, type Tracked } from 'nest-rsocket/core';
import { Observable, isObservable, of, takeWhile } from 'rxjs';

/** Items inside the interceptors whose positions are remembered. A filter's never come out. */
const MAX_INSIDE = 256;
const POSITIONS = Symbol.for('nest-rsocket.positions');

/**
 * Takes the positions off a handler's items, and puts them back on what comes out of the interceptors.
 * In doubt an item gets an older position or none, so that recovery repeats an item rather than skip one.
 */
class Positions {
  /** The items that went in and have not come out, oldest first. */
  private readonly inside: (Tracked | undefined)[] = [];
  /** How many went in before those, and get no position. */
  private older = 0;
  private isEmitting = false;
  private emitted: Tracked | undefined;

  remove(items: Observable<unknown>): Observable<unknown> {
    return new Observable((subscriber) =>
      // A synchronous source cannot be unsubscribed from before it returns.
      items.pipe(takeWhile(() => !subscriber.closed)).subscribe({
        next: (item) => {
          const given = (this.emitted = isTracked(item) ? item : undefined);
          this.remember(given);
          this.isEmitting = true;
          subscriber.next(given ? given.value : item);
          this.isEmitting = false;
        },
        error: (error) => subscriber.error(error),
        complete: () => subscriber.complete(),
      }),
    );
  }

  restore(value: unknown): unknown {
    const origin = this.originOf(value);
    if (!origin || isTracked(value)) return value;
    return origin.value === value ? origin : tracked(origin.position, value);
  }

  private remember(item: Tracked | undefined): void {
    if (!item && this.inside.length === 0) this.older++;
    else if (this.inside.push(item) > MAX_INSIDE) {
      this.inside.shift();
      this.older++;
    }
  }

  private originOf(value: unknown): Tracked | undefined {
    const { inside } = this;
    if (this.isEmitting) {
      // What went in earlier was dropped, or is part of this value.
      while (inside.length > 0) inside.pop();
      this.older = 0;
      return this.emitted;
    }
    const same = typeof value === 'object' && value ? inside.findIndex((item) => item?.value === value) : -1;
    if (same < 0) return this.older > 0 ? void this.older-- : inside.shift();
    this.older = 0;
    return inside.splice(0, same + 1).pop();
  }
}

/** A result as interceptors and schemas see it. */
export function withoutPositions(result: unknown, request: IncomingRequest): unknown {
  if (request.interaction === 'fire-and-forget' || !(isObservable(result) || isTracked(result))) {
    return result;
  }
  const positions = (request.locals[POSITIONS] ??= new Positions()) as Positions;
  return positions.remove(isObservable(result) ? result : of(result));
}

/** An item on its way to the wire. */
export function withPosition(value: unknown, request: IncomingRequest): unknown {
  const positions = request.locals[POSITIONS] as Positions | undefined;
  return positions ? positions.restore(value) : value;
}
