import { cannotVerify } from '../errors.js';

const MAX_WAITING = 1000;

/** Runs a few password checks at a time, so that they leave threads for files and DNS. */
export class WorkQueue {
  private running = 0;
  private waitingCount = 0;
  /** By source, and served in turn, so that one source's flood delays the others by little. */
  private readonly waiting = new Map<string, { resolve(): void; reject(error: Error): void }[]>();

  constructor(private readonly concurrency: number) {}

  async run<T>(source: string, task: () => Promise<T>): Promise<T> {
    if (this.running < this.concurrency) this.running++;
    else await this.waitForTurn(source);
    try {
      return await task();
    } finally {
      this.passTurn();
    }
  }

  private waitForTurn(source: string): Promise<void> {
    return new Promise((resolve, reject) => {
      const line = this.waiting.get(source) ?? [];
      this.waiting.set(source, line);
      line.push({ resolve, reject });
      if (++this.waitingCount > MAX_WAITING) this.shedFromLongestLine();
    });
  }

  private shedFromLongestLine(): void {
    const [source, line] = [...this.waiting].reduce((a, b) => (b[1].length >= a[1].length ? b : a));
    line.pop()!.reject(cannotVerify('too many passwords are waiting to be checked'));
    this.waitingCount--;
    if (line.length === 0) this.waiting.delete(source);
  }

  private passTurn(): void {
    const [next] = this.waiting;
    if (!next) return void this.running--;
    const [source, line] = next;
    this.waiting.delete(source);
    line.shift()!.resolve();
    this.waitingCount--;
    if (line.length > 0) this.waiting.set(source, line);
  }
}
