import type { Limits } from '../limits.js';

/** While the total is tight, a connection gets this much of its own limit. */
const TIGHT_SHARE = 1 / 16;

export interface MemoryHolder {
  /** Frames that wait for the socket. */
  readonly queuedBytes: number;
  /** The total is over its limit, and this connection holds the most. */
  evict(): void;
}

/** What all connections of a server or a client hold together. */
export class MemoryBudget {
  byteLength = 0;
  readonly accounts = new Set<MemoryAccount>();

  constructor(private readonly limits: Limits) {}

  /** Past half, peers are slowed so that none has to be closed. */
  get isTight(): boolean {
    return this.byteLength > this.limits.maxTotalBufferedBytes / 2;
  }

  add(byteCount: number): void {
    this.byteLength += byteCount;
    while (byteCount > 0 && this.byteLength > this.limits.maxTotalBufferedBytes) {
      const largest = [...this.accounts].reduce((a, b) => (b.reported > a.reported ? b : a));
      largest.close();
      largest.holder?.evict();
    }
  }
}

/** What one connection holds for its peer, by what makes it go again. */
export class MemoryAccount {
  /** Requests and unread items. The application frees them, so reading may wait for that. */
  input = 0;
  /** Fragments, which only more reading frees. */
  unfinished = 0;
  /** Output that cannot be paused, and waits for credit or a lease. */
  backlog = 0;
  /** Running streams and channels, which need more input to finish. */
  aside = 0;
  /** Not held yet: what the credit that this end has granted is expected to bring. */
  promised = 0;
  /** This account's share of the budget, as of the last `report`. */
  reported = 0;
  /** Set while reading waits. */
  onRelease: (() => void) | undefined;

  constructor(
    private readonly maxBytes: number,
    private budget?: MemoryBudget,
    readonly holder?: MemoryHolder,
  ) {
    budget?.accounts.add(this);
  }

  get byteLength(): number {
    return this.input + this.unfinished + this.backlog + this.aside + (this.holder?.queuedBytes ?? 0);
  }

  get isTight(): boolean {
    return this.budget?.isTight === true;
  }

  get limit(): number {
    return this.isTight ? this.maxBytes * TIGHT_SHARE : this.maxBytes;
  }

  get isFull(): boolean {
    return this.input >= this.limit;
  }

  releaseInput(byteCount: number): void {
    this.input -= byteCount;
    this.onRelease?.();
  }

  hasRoomForBacklog(byteCount: number): boolean {
    return this.backlog + byteCount <= this.maxBytes;
  }

  /** Brings the budget up to date, which may evict a connection. Done once a read and once a flush. */
  report(unreadBytes: number): void {
    const change = this.byteLength + unreadBytes - this.reported;
    this.reported += change;
    this.budget?.add(change);
  }

  close(): void {
    if (this.budget?.accounts.delete(this)) this.budget.byteLength -= this.reported;
    this.budget = undefined;
  }
}
