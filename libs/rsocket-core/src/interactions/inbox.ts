import type { Stream } from '../connection/stream.js';
import { canceled, type RSocketError } from '../errors.js';
import type { Observer } from '../support/async.js';
import { Queue } from '../support/queue.js';

const DEFAULT_WINDOW = 256;
/** The default window is this small until half of it has come, since a first item is often a header... */
const FIRST_WINDOW = 16;
/** ...and then stays within this many bytes. */
const WINDOW_BYTES = 4 * 1024 * 1024;
/** What a queued item costs besides its content, so that empty ones count too. */
export const ITEM_OVERHEAD = 64;

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

interface Reader<T> {
  resolve(result: IteratorResult<T, undefined>): void;
  reject(error: unknown): void;
}

/**
 * The reading side of a stream. Credit goes back to the peer as items are consumed, not as they
 * arrive, which is all that back-pressure takes.
 */
export class Inbox<T> implements AsyncIterableIterator<T, undefined> {
  stream: Stream | undefined;
  /** Whether anyone has begun to read. */
  started = false;
  private readonly items = new Queue<T>();
  private readonly sizes = new Queue<number>();
  private readonly readers = new Queue<Reader<T>>();
  /** Items requested and not yet consumed. */
  private outstanding: number;
  private largestItem = 1;
  private received = 0;
  private outcome: { error: unknown } | 'done' | undefined;

  /**
   * `granted` is the credit that the peer starts with. With an `observer`, items are pushed to it as they
   * arrive. `onStop` is called if the reader leaves before the end.
   */
  constructor(
    private readonly prefetch: number | undefined,
    granted: number,
    private readonly observer: Observer<T> | undefined,
    private readonly onStop: () => void,
  ) {
    this.outstanding = granted;
  }

  static firstWindow(prefetch: number | undefined): number {
    return prefetch ?? FIRST_WINDOW;
  }

  /** False if the item must wait and the connection has no room for it. */
  push(item: T, byteCount: number): boolean {
    if (this.outcome) return true;
    this.received++;
    this.largestItem = Math.max(this.largestItem, byteCount);
    if (this.observer) {
      this.observer.next(item);
    } else if (this.readers.length > 0) {
      this.readers.shift()!.resolve({ done: false, value: item });
    } else {
      if (this.stream?.hold(byteCount + ITEM_OVERHEAD) === false) return false;
      this.items.push(item);
      this.sizes.push(byteCount + ITEM_OVERHEAD);
      return true;
    }
    this.consume();
    return true;
  }

  /** Gives back the credit of an item that is consumed, or that is none. */
  consume(): void {
    this.outstanding--;
    this.topUp();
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
      this.stream?.release(this.sizes.shift()!);
      this.consume();
      return Promise.resolve({ done: false, value });
    }
    return new Promise((resolve, reject) => {
      if (this.outcome) return this.settle({ resolve, reject });
      this.readers.push({ resolve, reject });
      this.topUp();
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
      this.stream?.release(byteCount);
    }
    this.items.clear();
  }

  private settle(reader: Reader<T>): void {
    const { outcome } = this;
    this.outcome = 'done';
    if (typeof outcome === 'object') reader.reject(outcome.error);
    else reader.resolve(DONE);
  }

  /** At half empty, so that one REQUEST_N serves many items and arrives before the peer runs dry. */
  private topUp(): void {
    if (this.outcome || !this.stream || !(this.started || this.observer)) return;
    const most = this.received < FIRST_WINDOW / 2 ? FIRST_WINDOW : DEFAULT_WINDOW;
    const window = this.prefetch ?? Math.max(1, Math.min(most, Math.floor(WINDOW_BYTES / this.largestItem)));
    if (this.outstanding > window / 2) return;
    this.stream.request(window - this.outstanding);
    this.outstanding = window;
  }
}
