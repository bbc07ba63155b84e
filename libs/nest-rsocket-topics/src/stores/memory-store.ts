import { setImmediate as nextTurn } from 'node:timers/promises';
import {
  PAGE,
  newMark,
  overLimit,
  type Cursor,
  type Entry,
  type Page,
  type Store,
  type StoreSettings,
} from './store.js';

/** A loop of `await publish()` would otherwise leave its readers no turn, and run them out of history. */
const APPENDS_PER_TURN = 32;
const ENTRY_OVERHEAD = 150;

interface Log {
  head: Cursor;
  readonly entries: (Entry & { readonly time: number; readonly byteLength: number })[];
  usedAt: number;
}

/** For one process. A restart loses the history, so that every older position gets 410. */
export class MemoryStore implements Store {
  private settings!: StoreSettings;
  /** The one that was used longest ago comes first. */
  private readonly logs = new Map<string, Log>();
  private readonly listened = new Set<string>();
  private byteLength = 0;
  private appends = 0;
  private sweeper: NodeJS.Timeout | undefined;

  async open(settings: StoreSettings): Promise<void> {
    this.settings = settings;
    this.sweeper = setInterval(() => this.sweep(), Math.min(settings.history.ttl / 4, 5000)).unref();
  }

  async append(id: string, data: string): Promise<Cursor> {
    const { history, maxHistoryBytes } = this.settings;
    const log = this.use(id);
    const head = { offset: log.head.offset + 1, mark: newMark() };
    const byteLength = Buffer.byteLength(data) + ENTRY_OVERHEAD;
    const entry = { ...head, previous: log.head.mark, data, time: log.usedAt, byteLength };
    log.head = head;
    log.entries.push(entry);
    this.byteLength += byteLength;
    if (log.entries.length > history.size) this.dropOldest(log);
    if (this.byteLength > maxHistoryBytes) this.makeRoom();
    if (this.listened.has(id)) this.settings.onEntry(id, entry);
    if (++this.appends % Math.min(APPENDS_PER_TURN, history.size) === 0) await nextTurn();
    return head;
  }

  async head(id: string, ago = 0): Promise<Cursor> {
    const log = this.use(id);
    const first = ago > 0 ? log.entries.find(({ time }) => time >= log.usedAt - ago) : undefined;
    return first ? { offset: first.offset - 1, mark: first.previous } : log.head;
  }

  async read(id: string, afterOffset: number): Promise<Page | undefined> {
    const log = this.current(id);
    if (!log) return undefined;
    const start = Math.max(0, log.entries.length - (log.head.offset - afterOffset));
    let bytes = 0;
    const fits = ({ data }: Entry): boolean => (bytes += data.length) - data.length < PAGE.bytes;
    return { head: log.head, entries: log.entries.slice(start, start + PAGE.entries).filter(fits) };
  }

  listen(id: string): void {
    this.listened.add(id);
  }

  unlisten(id: string): void {
    this.listened.delete(id);
  }

  close(): void {
    clearInterval(this.sweeper);
  }

  /** The log without what has expired. One that has readers never expires as a whole. */
  private current(id: string): Log | undefined {
    const log = this.logs.get(id);
    const oldest = Date.now() - this.settings.history.ttl;
    while (log?.entries.length && log.entries[0].time <= oldest) this.dropOldest(log);
    if (!log || log.usedAt > oldest || this.listened.has(id)) return log;
    this.logs.delete(id);
    return undefined;
  }

  private use(id: string): Log {
    const { maxTopics } = this.settings;
    const log = this.current(id) ?? { head: { offset: 0, mark: newMark() }, entries: [], usedAt: 0 };
    if (!this.logs.delete(id) && this.logs.size >= maxTopics) {
      throw overLimit('The number of topics', 'maxTopics', maxTopics);
    }
    log.usedAt = Date.now();
    this.logs.set(id, log);
    return log;
  }

  private dropOldest(log: Log): void {
    this.byteLength -= log.entries.shift()!.byteLength;
  }

  /** It frees a tenth at a time, since finding the logs that still have entries takes a walk. */
  private makeRoom(): void {
    const goal = this.settings.maxHistoryBytes * 0.9;
    for (const log of this.logs.values()) {
      while (log.entries.length > 0 && this.byteLength > goal) this.dropOldest(log);
      if (this.byteLength <= goal) return;
    }
  }

  private sweep(): void {
    const oldest = Date.now() - this.settings.history.ttl;
    for (const [id, { usedAt }] of this.logs) {
      if (usedAt > oldest) return;
      this.current(id);
    }
  }
}
