import { Logger } from '@nestjs/common';
import { RSocketError, describeError, type Tracked } from 'nest-rsocket/core';
import { Checker } from './checker.js';
import { Feed, SharedBuffer } from './feed.js';
import { encodeMessage } from './messages.js';
import type { Settings } from './options.js';
import { cursorAt, gone, idOf, positionOf } from './positions.js';
import { Reader } from './reader.js';
import { overLimit, type Cursor, type Entry } from './stores/store.js';
import { Subscription, type Subscriber } from './subscription.js';

/** Publishes to topics and subscribes to them, from any instance. Inject it. */
export class Topics {
  private readonly feeds = new Map<string, Feed>();
  private readonly buffer: SharedBuffer;
  private readonly checker = new Checker(this.feeds);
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
      onMissed: (id) => this.checker.checkSoon(this.feeds.get(id)),
    });
    this.checker.start(history.ttl);
    return this;
  }

  /** Resolves to the message's position once it is stored. */
  async publish(topic: string, message: unknown): Promise<string> {
    const { store, limits } = this.settings;
    const [id, data] = [idOf(topic), encodeMessage(message)];
    if (Buffer.byteLength(data) - 1 > limits.maxMessageBytes) {
      throw overLimit('The message', 'maxMessageBytes', limits.maxMessageBytes, 413);
    }
    if (this.isClosed) throw closed({ mayBeStored: false });
    return positionOf(id, await store.append(id, data));
  }

  /** The topic's position now. A subscription from it gets all that is published later. */
  async position(topic: string): Promise<string> {
    const id = idOf(topic);
    if (this.isClosed) throw closed();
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

  /** @internal Nest calls it. It ends the subscriptions, and closes the store. */
  onApplicationShutdown(): void {
    this.isClosed = true;
    this.checker.stop();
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
      const cursor = (await asked) ?? (await feed.persistently(() => this.headAt(id, calledAt)));
      subscriber.checkpoint?.(positionOf(id, cursor));
      return cursor;
    };
  }

  /** Where the topic stood at an earlier time. Rejects with 410 if history no longer tells. */
  private async headAt(id: string, time: number): Promise<Cursor> {
    const { store, history } = this.settings;
    const ago = performance.now() - time;
    const [then, now] = await Promise.all([store.head(id, ago), store.head(id)]);
    if (ago >= history.ttl || (then.offset > 0 && now.offset - then.offset >= history.size)) throw gone();
    return then;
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
    this.checker.checkSoon(feed);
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
}

function closed(details?: object): RSocketError {
  return new RSocketError('The application has shut down', { status: 503, details });
}
