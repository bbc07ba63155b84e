import type { Tracked } from 'nest-rsocket/core';
import type { Feed, FeedReader, Message } from './feed.js';
import type { Cursor } from './stores/store.js';

const DONE: IteratorReturnResult<undefined> = { done: true, value: undefined };

export interface ReaderSetup {
  /** Throws if the instance has no room for the topic. */
  join(reader: Reader): Feed;
  leave(reader: Reader, feed: Feed): void;
  start(feed: Feed): Cursor | Promise<Cursor>;
  readonly signal: AbortSignal | undefined;
}

interface Read {
  resolve(result: IteratorResult<Tracked, undefined>): void;
  reject(error: unknown): void;
}

/** One subscriber's place in a topic. However slow it is, that is all it holds. */
export class Reader implements AsyncIterator<Tracked, undefined>, FeedReader {
  private feed: Feed | undefined;
  private cursor: Cursor | undefined;
  private readonly reads: Read[] = [];
  /** Who polled in vain. */
  private listener: { onItems(): void } | undefined;
  private fetched: Message | undefined;
  private isAsking = false;
  private end: { error: unknown } | 'done' | undefined;

  constructor(private readonly setup: ReaderSetup) {}

  next(): Promise<IteratorResult<Tracked, undefined>> {
    return new Promise((resolve, reject) => {
      this.reads.push({ resolve, reject });
      this.onItems();
    });
  }

  async return(): Promise<IteratorResult<Tracked, undefined>> {
    this.finish('done');
    return DONE;
  }

  /** The next step if it is at hand, with no promise. If not, `listener` hears when to poll again. */
  poll(listener: { onItems(): void }): IteratorResult<Tracked, undefined> | undefined {
    // Only now, so that a subscription which nobody reads holds nothing.
    if (!this.feed && !this.end) this.join();
    if (this.end) return this.lastStep();
    if (!this.isAsking) {
      const feed = this.feed!;
      const cursor = this.cursor!;
      const message = this.fetched ?? feed.after(cursor);
      if (message) return this.take(message);
      if (!feed.isAt(cursor)) this.ask(feed.fetch(cursor), (fetched) => (this.fetched = fetched));
    }
    this.listener = listener;
    return undefined;
  }

  onItems(): void {
    while (this.reads.length > 0) {
      try {
        const step = this.poll(this);
        if (!step) return;
        this.reads.shift()!.resolve(step);
      } catch (error) {
        this.reads.shift()!.reject(error);
      }
    }
  }

  advance(): void {
    const { listener } = this;
    this.listener = undefined;
    listener?.onItems();
  }

  finish(end: { error: unknown } | 'done'): void {
    if (this.end) return;
    this.end = end;
    this.setup.signal?.removeEventListener('abort', this);
    if (this.feed) this.setup.leave(this, this.feed);
    this.advance();
  }

  /** The signal has aborted. */
  handleEvent(): void {
    this.finish('done');
  }

  private join(): void {
    const { setup } = this;
    if (setup.signal?.aborted) return this.finish('done');
    try {
      this.feed = setup.join(this);
      setup.signal?.addEventListener('abort', this);
      this.ask(Promise.resolve(setup.start(this.feed)), (cursor) => (this.cursor = cursor));
    } catch (error) {
      this.finish({ error });
    }
  }

  private ask<T>(question: Promise<T>, take: (answer: T) => unknown): void {
    this.isAsking = true;
    question.then(
      (answer) => {
        this.isAsking = false;
        if (!this.end) take(answer);
        this.advance();
      },
      (error: unknown) => this.finish({ error }),
    );
  }

  private take({ offset, mark, item }: Message): IteratorResult<Tracked, undefined> {
    this.cursor = { offset, mark };
    this.fetched = undefined;
    return { done: false, value: item };
  }

  private lastStep(): IteratorResult<Tracked, undefined> {
    const { end } = this;
    this.end = 'done';
    if (typeof end === 'object') throw end.error;
    return DONE;
  }
}
