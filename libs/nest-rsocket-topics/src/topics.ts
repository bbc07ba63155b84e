import { Logger, type OnApplicationShutdown } from '@nestjs/common';
import { RSocketError, describeError, type Tracked } from 'nest-rsocket/core';
import { Feed, SharedBuffer } from './feed.js';
import { encodeMessage } from './messages.js';
import type { Settings } from './options.js';
import { cursorAt, idOf, positionOf } from './positions.js';
import { Reader } from './reader.js';
import { overLimit, type Cursor, type Entry } from './stores/store.js';
import { Subscription, type Subscriber } from './subscription.js';

/** The longest that a lost last message goes unnoticed. */
const CHECK_INTERVAL = 5000;
/** The checks of all topics are spread over this many slices of it. */
const SLICES = 10;

/** Publishes to topics and subscribes to them, from any instance. Inject it. */
export class Topics implements OnApplicationShutdown {
  private readonly feeds = new Map<string, Feed>();
  private readonly buffer: SharedBuffer;
  private checker: NodeJS.Timeout | undefined;
  private slice = 0;
  private isClosed = false;

  /** @internal */
  constructor(private readonly settings: Settings) {
    this.buffer = new SharedBuffer(settings.limits.maxBufferedBytes);
  }

  /** @internal */
  async open(): Promise<this> {
    const { store, history, limits } = this.settings;
    await store.open({
      history,
      ...limits,
      onEntry: (id, entry) => this.onEntry(id, entry),
      onMissed: (id) => void this.feeds.get(id)?.check(),
    });
    this.checker = setInterval(
      () => this.checkSlice(),
      Math.min(CHECK_INTERVAL, history.ttl / 3) / SLICES,
    ).unref();
    return this;
  }

  /** Resolves to the message's position once it is stored. */
  async publish(topic: string, message: unknown): Promise<string> {
    const { store, limits } = this.settings;
    const [id, data] = [idOf(topic), encodeMessage(message)];
    if (Buffer.byteLength(data) - 1 > limits.maxMessageBytes) {
      throw overLimit('The message', 'maxMessageBytes', limits.maxMessageBytes, 413);
    }
    return positionOf(id, await store.append(id, data));
  }

  /** The topic's position now. A subscription from it gets all that is published later. */
  async position(topic: string): Promise<string> {
    const id = idOf(topic);
    return positionOf(id, await this.settings.store.head(id));
  }

  /** The messages after `subscriber.lastPosition`, or from now. It fails with status 410 rather than leave one out. */
  subscribe<T = unknown>(topic: string, subscriber: Subscriber = {}): Subscription<T> {
    const id = idOf(topic);
    const { lastPosition, signal } = subscriber;
    const given = lastPosition ? cursorAt(id, lastPosition) : undefined;
    const start = given ? () => given : this.startNow(id, subscriber);
    const setup = { signal, start, join: (reader: Reader) => this.join(id, reader), leave: this.leave };
    return new Subscription(() => new Reader(setup) as AsyncIterator<Tracked<T>>, true);
  }

  /** @internal */
  onApplicationShutdown(): void {
    this.isClosed = true;
    clearInterval(this.checker);
    for (const { readers } of [...this.feeds.values()]) {
      for (const reader of readers) (reader as Reader).finish({ error: closed() });
    }
    this.settings.store.close();
  }

  /** "Now" is the moment of the call, even if the first read comes later, or the store is out of reach. */
  private startNow(id: string, subscriber: Subscriber): (feed: Feed) => Promise<Cursor> {
    const { store } = this.settings;
    const calledAt = performance.now();
    const asked = store.head(id).catch(() => undefined);
    return async (feed) => {
      const cursor =
        (await asked) ?? (await feed.persistently(() => store.head(id, performance.now() - calledAt)));
      subscriber.checkpoint?.(positionOf(id, cursor));
      return cursor;
    };
  }

  private join(id: string, reader: Reader): Feed {
    const { store, history, limits } = this.settings;
    if (this.isClosed) throw closed();
    let feed = this.feeds.get(id);
    if (!feed) {
      if (this.feeds.size >= limits.maxTopics) {
        throw overLimit('The number of topics with readers', 'maxTopics', limits.maxTopics);
      }
      this.feeds.set(id, (feed = new Feed(id, store, this.buffer, history)));
      store.listen(id);
    }
    feed.readers.add(reader);
    return feed;
  }

  private readonly leave = (reader: Reader, feed: Feed): void => {
    if (!feed.readers.delete(reader) || feed.readers.size > 0) return;
    // The reader may be back, and has `ttl` from now to be so.
    if (!this.isClosed) void feed.check();
    this.feeds.delete(feed.id);
    this.settings.store.unlisten(feed.id);
    feed.clear();
  };

  private onEntry(id: string, entry: Entry): void {
    try {
      this.feeds.get(id)?.onEntry(entry);
    } catch (error) {
      new Logger('RSocketTopics').error(`A live message cannot be read: ${describeError(error)}`);
    }
  }

  private checkSlice(): void {
    const slice = this.slice++ % SLICES;
    for (const feed of this.feeds.values()) {
      if (parseInt(feed.id.slice(0, 4), 16) % SLICES === slice) void feed.check();
    }
  }
}

function closed(): RSocketError {
  return new RSocketError('The application has shut down', { status: 503 });
}
