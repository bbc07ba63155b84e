import { canceled, type RSocketError } from '../errors.js';
import type { Observer } from '../support/async.js';
import { Queue } from '../support/queue.js';
import { ITEM_OVERHEAD, type Window } from './window.js';

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

interface Reader<T> {
  resolve(result: IteratorResult<T, undefined>): void;
  reject(error: unknown): void;
}

/** The reading side of a stream, where items wait for their reader. */
export class Inbox<T> implements AsyncIterableIterator<T, undefined> {
  window: Window | undefined;
  /** Whether anyone has begun to read. */
  started = false;
  private readonly items = new Queue<T>();
  private readonly sizes = new Queue<number>();
  private readonly readers = new Queue<Reader<T>>();
  private outcome: { error: unknown } | 'done' | undefined;

  /** With an `observer`, items are pushed to it as they arrive. `onStop` is called if the reader leaves early. */
  constructor(
    private readonly observer: Observer<T> | undefined,
    private readonly onStop: () => void,
  ) {}

  get wouldKeepItem(): boolean {
    return !this.observer && !this.outcome && this.readers.length === 0;
  }

  push(item: T, byteCount: number): void {
    const { observer, window } = this;
    if (this.outcome) return;
    window?.onArrival(byteCount);
    if (this.wouldKeepItem) {
      this.items.push(item);
      this.sizes.push(byteCount + ITEM_OVERHEAD);
      return window?.hold(byteCount + ITEM_OVERHEAD);
    }
    if (observer) observer.next(item);
    else this.readers.shift()!.resolve({ done: false, value: item });
    window?.onConsumed(false);
    if (observer || this.readers.length > 0) window?.onStarved();
  }

  /** Items that have arrived are still read before the end, or the error. */
  end(error?: RSocketError): void {
    if (this.outcome) return;
    this.outcome = error ? { error } : 'done';
    if (error) this.observer?.error(error);
    else this.observer?.complete();
    while (this.readers.length > 0) this.settle(this.readers.shift()!);
  }

  /** Drops the unread items, so that `end` takes effect at once. */
  discard(reason?: RSocketError): void {
    // A reader that loses items must not hear that it has read them all.
    if (this.outcome === 'done' && this.items.length > 0) {
      this.outcome = { error: reason ?? canceled('The call was canceled before its last items were read') };
    }
    this.dropItems();
  }

  next(): Promise<IteratorResult<T, undefined>> {
    this.started = true;
    if (this.items.length > 0) {
      const value = this.items.shift() as T;
      const byteCount = this.sizes.shift()!;
      this.window?.hold(-byteCount);
      this.window?.onConsumed(this.items.length > 0);
      return Promise.resolve({ done: false, value });
    }
    return new Promise((resolve, reject) => {
      if (this.outcome) return this.settle({ resolve, reject });
      this.readers.push({ resolve, reject });
      this.window?.onStarved();
    });
  }

  return(): Promise<IteratorResult<T, undefined>> {
    const early = !this.outcome;
    this.dropItems();
    this.end();
    this.outcome = 'done';
    if (early) this.onStop();
    return Promise.resolve(DONE);
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private dropItems(): void {
    while (this.sizes.length > 0) {
      const byteCount = this.sizes.shift()!;
      this.window?.hold(-byteCount);
    }
    this.items.clear();
  }

  private settle(reader: Reader<T>): void {
    const { outcome } = this;
    this.outcome = 'done';
    if (typeof outcome === 'object') reader.reject(outcome.error);
    else reader.resolve(DONE);
  }
}
