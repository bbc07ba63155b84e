export function deferred<T = void>() {
  let resolve!: (value: T) => void;
  let reject!: (error: unknown) => void;
  const promise = new Promise<T>((...settlers) => ([resolve, reject] = settlers));
  return { promise, resolve, reject };
}

/** Reads a sequence to its end, or leaves it after `limit` items. */
export async function collect<T>(source: AsyncIterable<T>, limit = Infinity): Promise<T[]> {
  const items: T[] = [];
  for await (const item of source) if (items.push(item) >= limit) break;
  return items;
}

/** The error that a promise rejects with. Fails if it resolves. */
export function failure(promise: PromiseLike<unknown>): Promise<any> {
  return Promise.resolve(promise).then(
    (value) => Promise.reject(new Error(`Expected a failure, and got ${JSON.stringify(value)}`)),
    (error) => error,
  );
}

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, i) => i);
}

export function nextTurn(): Promise<void> {
  return new Promise((resolve) => setImmediate(resolve));
}

/** A longer gap between two turns is a pause of the whole process, in which nothing awaited could happen. */
const LONGEST_TURN = 100;

/** A time limit that a paused process does not use up. The result tells whether it has passed. */
export function patience(milliseconds: number): () => boolean {
  let last = performance.now();
  return () => {
    const now = performance.now();
    milliseconds -= Math.min(now - last, LONGEST_TURN);
    last = now;
    return milliseconds < 0;
  };
}

/** For state that has no event: checks on each turn of the event loop. */
export async function until(condition: () => unknown, timeout = 10_000): Promise<void> {
  const isOver = patience(timeout);
  while (!condition()) {
    if (isOver()) throw new Error(`Never became true: ${condition}`);
    await nextTurn();
  }
}

/** Values in the order they were put, each awaited once. */
export class Mailbox<T> {
  readonly unread: T[] = [];
  private readonly readers: ReturnType<typeof deferred<T>>[] = [];
  private closedBy: Error | undefined;

  readonly put = (value: T): void => {
    if (this.readers.length > 0) this.readers.shift()!.resolve(value);
    else this.unread.push(value);
  };

  async next(): Promise<T> {
    if (this.unread.length > 0) return this.unread.shift()!;
    if (this.closedBy) throw this.closedBy;
    const reader = deferred<T>();
    this.readers.push(reader);
    return reader.promise;
  }

  async take(count: number): Promise<T[]> {
    const values: T[] = [];
    while (values.length < count) values.push(await this.next());
    return values;
  }

  /** Once the unread values are taken, `next` fails with `error`. */
  close(error: Error): void {
    this.closedBy = error;
    for (const reader of this.readers.splice(0)) reader.reject(error);
  }
}

/** Fits the core's `logger` option and Nest's `LoggerService`. */
export class RecordingLogger {
  readonly warnings: string[] = [];
  readonly errors: string[] = [];
  /** Warnings and errors, to await. */
  readonly lines = new Mailbox<string>();

  get text(): string {
    return [...this.warnings, ...this.errors].join('\n');
  }

  log(): void {}

  warn(...parts: unknown[]): void {
    this.record(this.warnings, parts);
  }

  error(...parts: unknown[]): void {
    this.record(this.errors, parts);
  }

  private record(list: string[], parts: unknown[]): void {
    const line = parts
      .filter((part) => part !== undefined)
      .map((part) => (part as Error | null)?.stack ?? String(part))
      .join(' ');
    list.push(line);
    this.lines.put(line);
  }
}

/** A generator that counts what was pulled from it, and tells when its `finally` has run. */
export function countingSource<T = number>(length = Infinity, item = (i: number) => i as T) {
  const stopped = deferred();
  const source = { pulled: 0, stopped: stopped.promise, items: generate() };
  async function* generate() {
    try {
      while (source.pulled < length) yield item(source.pulled++);
    } finally {
      stopped.resolve();
    }
  }
  return source;
}
