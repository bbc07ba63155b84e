import type { Limits } from '../limits.js';

export interface MemoryHolder {
  /** Frames that wait for the socket. */
  readonly queuedBytes: number;
  /** The server is over its total, and this connection holds the most. */
  evict(): void;
}

/** What all connections of a server hold together. */
export class MemoryBudget {
  byteLength = 0;
  private readonly holders = new Set<MemoryAccount>();

  constructor(private readonly limits: Limits) {}

  open(account: MemoryAccount): void {
    this.holders.add(account);
  }

  close(account: MemoryAccount): void {
    if (this.holders.delete(account)) this.byteLength -= account.reported;
  }

  add(byteCount: number): void {
    this.byteLength += byteCount;
    while (this.byteLength > this.limits.maxTotalBufferedBytes && this.holders.size > 0) {
      let largest: MemoryAccount | undefined;
      for (const account of this.holders) {
        if (!largest || account.reported > largest.reported) largest = account;
      }
      largest!.close();
      largest!.holder.evict();
    }
  }
}

/** What one connection holds for its peer. */
export class MemoryAccount {
  /** This account's share of the budget, as of the last `report`. */
  reported = 0;
  /** Requests in progress, fragments, and items that wait for credit or for their reader. */
  private held = 0;

  constructor(
    readonly holder: MemoryHolder,
    private readonly limit: number,
    private budget: MemoryBudget | undefined,
  ) {
    budget?.open(this);
  }

  get byteLength(): number {
    return this.held + this.holder.queuedBytes;
  }

  hasRoom(byteCount: number): boolean {
    return this.byteLength + byteCount <= this.limit;
  }

  hold(byteCount: number): boolean {
    if (!this.hasRoom(byteCount)) return false;
    this.held += byteCount;
    return true;
  }

  release(byteCount: number): void {
    this.held -= byteCount;
  }

  /** Brings the budget up to date, which may evict a connection. Done once a read and once a flush. */
  report(unreadBytes: number): void {
    const change = this.byteLength + unreadBytes - this.reported;
    if (change === 0 || !this.budget) return;
    this.reported += change;
    this.budget.add(change);
  }

  close(): void {
    this.budget?.close(this);
    this.budget = undefined;
  }
}
