import { randomBytes } from 'node:crypto';
import { RSocketError } from 'nest-rsocket/core';

/**
 * A place in a topic: after its `offset`th message. Each message gets a random `mark`, and names the one
 * before it. A store that loses messages may count to the same offset again, but never to the same mark.
 */
export interface Cursor {
  readonly offset: number;
  readonly mark: string;
}

export interface Entry extends Cursor {
  readonly previous: string;
  /** The message, as `messages.ts` encodes it. */
  readonly data: string;
}

export interface Page {
  readonly head: Cursor;
  /** Those that history has after the offset that was asked for. */
  readonly entries: readonly Entry[];
}

export interface History {
  readonly size: number;
  readonly ttl: number;
}

export interface StoreSettings {
  readonly history: History;
  readonly maxTopics: number;
  readonly maxHistoryBytes: number;
  /** For a topic that is listened to. */
  onEntry(id: string, entry: Entry): void;
  /** Entries of that topic may have been missed. */
  onMissed(id: string): void;
}

/** A page ends with the entry that passes either. */
export const PAGE = { entries: 200, bytes: 1024 * 1024 };

/** Keeps the history of topics, by their ids. It rejects with status 503 while it is out of reach. */
export interface Store {
  open(settings: StoreSettings): Promise<void>;
  append(id: string, data: string): Promise<Cursor>;
  /** The newest place, or that of so many milliseconds `ago`. It starts the topic, or keeps it for another `ttl`. */
  head(id: string, ago?: number): Promise<Cursor>;
  read(id: string, afterOffset: number): Promise<Page | undefined>;
  listen(id: string): void;
  unlisten(id: string): void;
  close(): void;
}

export function newMark(): string {
  return randomBytes(9).toString('base64url');
}

export function overLimit(what: string, name: string, limit: number, status = 503): RSocketError {
  return new RSocketError(`${what} exceeds limits.${name} (${limit}) of RSocketTopicsModule`, { status });
}
