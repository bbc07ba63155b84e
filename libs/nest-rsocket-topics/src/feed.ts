import { setTimeout as delay } from 'node:timers/promises';
import { RSocketError, tracked, type Tracked } from 'nest-rsocket/core';
import { decodeMessage } from './messages.js';
import { gone, positionOf } from './positions.js';
import type { Cursor, Entry, History, Store } from './stores/store.js';

const RETRY_DELAY = { first: 25, longest: 500 };
/** A message takes its text, its value and an encoding or two. */
const COPIES = 4;
const MESSAGE_OVERHEAD = 400;

/** A message as readers get it. */
export interface Message extends Cursor {
  readonly previous: string;
  readonly item: Tracked;
  readonly byteLength: number;
  readonly keptAt: number;
}

/** The recent messages of all of an instance's feeds, oldest first. */
export class SharedBuffer {
  private readonly owners = new Map<Message, Map<string, Message>>();
  private byteLength = 0;

  constructor(private readonly maxBytes: number) {}

  add(message: Message, owner: Map<string, Message>): void {
    const replaced = owner.get(message.previous);
    if (replaced) this.remove(replaced);
    owner.set(message.previous, message);
    this.owners.set(message, owner);
    this.byteLength += message.byteLength;
    if (this.byteLength > this.maxBytes) this.makeRoom();
  }

  remove(message: Message): void {
    this.owners.get(message)!.delete(message.previous);
    this.owners.delete(message);
    this.byteLength -= message.byteLength;
  }

  /** It frees a tenth at a time, since each walk of a Map first passes over all that was deleted from it. */
  private makeRoom(): void {
    for (const message of this.owners.keys()) {
      if (this.byteLength <= this.maxBytes * 0.9) return;
      this.remove(message);
    }
  }
}

function isOutage(error: unknown): boolean {
  return error instanceof RSocketError && error.status === 503 && error.cause !== undefined;
}

export interface FeedReader {
  /** The feed may have moved on. */
  advance(): void;
}

/**
 * One topic on one instance, for as long as it has readers there. Live messages are only a short cut:
 * a reader takes the one that names its own mark as the previous, and asks the store if there is none.
 */
export class Feed {
  readonly readers = new Set<FeedReader>();
  /** The newest place that this instance knows of. */
  private head: Cursor | undefined;
  /** Counts live messages, so that an older answer of the store's does not move the head back. */
  private heard = 0;
  private waking: NodeJS.Immediate | undefined;
  private readonly byPrevious = new Map<string, Message>();
  /** Readers at one place share a read, as after a restart. */
  private readonly fetching = new Map<string, Promise<Message | undefined>>();

  constructor(
    readonly id: string,
    private readonly store: Store,
    private readonly buffer: SharedBuffer,
    private readonly history: History,
  ) {}

  /** The next message, if it is at hand and still within the size of the history. */
  after(cursor: Cursor): Message | undefined {
    const message = this.byPrevious.get(cursor.mark);
    return message && this.head && this.head.offset - message.offset < this.history.size
      ? message
      : undefined;
  }

  isAt(cursor: Cursor): boolean {
    return this.head?.mark === cursor.mark;
  }

  /** The next message from the store, or `undefined` if there is none yet. Rejects with 410 if it is gone. */
  fetch(cursor: Cursor): Promise<Message | undefined> {
    const key = `${cursor.offset}.${cursor.mark}`;
    let fetching = this.fetching.get(key);
    if (!fetching) {
      this.fetching.set(key, (fetching = this.read(cursor).finally(() => this.fetching.delete(key))));
    }
    return fetching;
  }

  /** Readers wait while the store is out of reach. */
  async persistently<T>(ask: () => Promise<T>): Promise<T> {
    for (let wait = RETRY_DELAY.first; ; wait = Math.min(wait * 2, RETRY_DELAY.longest)) {
      try {
        return await ask();
      } catch (error) {
        if (!isOutage(error) || this.readers.size === 0) throw error;
        await delay(wait);
      }
    }
  }

  onEntry(entry: Entry): void {
    const wasRead = this.byPrevious.get(entry.previous)?.mark === entry.mark;
    if (wasRead && this.head && this.head.offset >= entry.offset) return;
    const message = this.keep(entry);
    this.heard++;
    this.moveTo(message);
  }

  /** Finds a last message that was lost on its way, and keeps the topic alive for its readers. */
  async check(): Promise<void> {
    this.dropExpired();
    const { heard } = this;
    try {
      const head = await this.store.head(this.id);
      if (heard === this.heard && !this.isAt(head)) this.moveTo(head);
    } catch (error) {
      // An outage shows when it is over. With no head, readers ask the store, and learn of anything else.
      if (!isOutage(error)) this.moveTo(undefined);
    }
  }

  /** Lets go of the buffered messages. */
  clear(): void {
    for (const message of this.byPrevious.values()) this.buffer.remove(message);
  }

  private moveTo(head: Cursor | undefined): void {
    // Not the message itself, which the buffer may let go of.
    this.head = head && { offset: head.offset, mark: head.mark };
    this.wakeReaders();
  }

  /** Once for each turn of the event loop, so that a burst reaches a reader in one write. */
  private wakeReaders(): void {
    this.waking ??= setImmediate(() => {
      this.waking = undefined;
      for (const reader of this.readers) reader.advance();
    });
  }

  private dropExpired(): void {
    const oldest = performance.now() - this.history.ttl;
    for (const message of this.byPrevious.values()) {
      if (message.keptAt > oldest) return;
      this.buffer.remove(message);
    }
  }

  private async read(cursor: Cursor): Promise<Message | undefined> {
    const { heard } = this;
    const page = await this.persistently(() => this.store.read(this.id, cursor.offset));
    const first = page?.entries.at(0);
    const isIntact = first
      ? first.previous === cursor.mark && first.offset === cursor.offset + 1
      : page?.head.mark === cursor.mark;
    if (!page || !isIntact) throw gone();
    if (this.readers.size === 0) return undefined;
    const isNews = heard === this.heard && !this.isAt(page.head);
    if (isNews) this.head = page.head;
    const messages = page.entries.map((entry) => this.keep(entry));
    if (isNews) this.wakeReaders();
    return messages.at(0);
  }

  private keep({ offset, mark, previous, data }: Entry): Message {
    const known = this.byPrevious.get(previous);
    if (known?.mark === mark) return known;
    const item = tracked(positionOf(this.id, { offset, mark }), decodeMessage(data), { constant: true });
    const byteLength = Buffer.byteLength(data) * COPIES + MESSAGE_OVERHEAD;
    const message = { offset, mark, previous, item, byteLength, keptAt: performance.now() };
    this.buffer.add(message, this.byPrevious);
    if (this.byPrevious.size > this.history.size) this.buffer.remove(this.byPrevious.values().next().value!);
    return message;
  }
}
