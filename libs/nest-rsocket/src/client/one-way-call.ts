import { AsyncResource } from 'node:async_hooks';
import { quote } from 'nest-rsocket/core';
import { Observable, type Observer, type Subscriber } from 'rxjs';
import { logger } from '../logger.js';

/** Starts a one-way call now. Like Nest's `emit`, it gives one empty value, so `firstValueFrom` works. */
export class OneWayCall<T> extends Observable<T> {
  #outcome: 'written' | { error: unknown } | undefined;
  /** Undefined while nobody has subscribed. */
  #waiting: (() => void)[] | undefined;

  constructor(start: (observer: Observer<T>) => void) {
    super();
    try {
      start({
        next() {},
        error: (error) => this.#settle({ error }),
        complete: () => this.#settle('written'),
      });
    } catch (error) {
      this.#settle({ error });
    }
  }

  /** @internal What rxjs calls for each subscriber. */
  protected _subscribe(subscriber: Subscriber<T>): void {
    const scope = new AsyncResource('rsocket');
    const tell = (): void => {
      if (typeof this.#outcome === 'object') return subscriber.error(this.#outcome.error);
      subscriber.next(undefined as T);
      subscriber.complete();
    };
    this.#waiting ??= [];
    if (this.#outcome) tell();
    else this.#waiting.push(() => scope.runInAsyncScope(tell));
  }

  #settle(outcome: 'written' | { error: unknown }): void {
    this.#outcome = outcome;
    if (this.#waiting) for (const tell of this.#waiting.splice(0)) tell();
    if (outcome === 'written') return;
    const warning = `A one-way call with no subscriber failed: ${quote((outcome.error as Error).message)}`;
    setImmediate(() => this.#waiting ?? logger.warn(warning));
  }
}
