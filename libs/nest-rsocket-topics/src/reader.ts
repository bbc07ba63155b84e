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
  private reads: Read[] = [];
  private isAsking = false;
  private end: { error: unknown } | 'done' | undefined;

  constructor(private readonly setup: ReaderSetup) {}

  next(): Promise<IteratorResult<Tracked, undefined>> {
    return new Promise((resolve, reject) => {
      this.reads.push({ resolve, reject });
      // Only now, so that a subscription which nobody reads holds nothing.
      if (!this.feed && !this.end) this.join();
      this.advance();
    });
  }

  async return(): Promise<IteratorResult<Tracked, undefined>> {
    this.finish('done');
    return DONE;
  }

  advance(): void {
    while (this.reads.length > 0 && !this.end) {
      if (this.isAsking) return;
      const [feed, cursor] = [this.feed!, this.cursor!];
      const message = feed.after(cursor);
      if (message) this.deliver(message);
      else if (feed.isAt(cursor)) return;
      else this.ask(feed.fetch(cursor), (fetched) => fetched && this.deliver(fetched));
    }
    if (this.end) for (const read of this.reads.splice(0)) this.settle(read);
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

  private deliver({ offset, mark, item }: Message): void {
    this.cursor = { offset, mark };
    this.reads.shift()!.resolve({ done: false, value: item });
  }

  private settle(read: Read): void {
    const { end } = this;
    this.end = 'done';
    if (typeof end === 'object') read.reject(end.error);
    else read.resolve(DONE);
  }
}
