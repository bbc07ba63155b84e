import type { MemoryAccount } from '../connection/memory.js';
import type { Limits } from '../limits.js';
import type { Clock } from '../support/clock.js';

/** What a queued item costs besides its content, so that empty ones count too. */
export const ITEM_OVERHEAD = 64;
const MAX_OPENING = 16;
/** Any reader that has had to wait gets this many, so that a burst finds credit. */
const STARVED_WINDOW = 256;
const GROWTH = 4;
/** A sender's turn, which a round trip may have to wait for. */
const SLACK = 5;
/** A first item that takes longer was late for another reason than distance. */
const MAX_ROUND_TRIP = 500;

export interface WindowHost {
  readonly clock: Clock;
  readonly limits: Limits;
  readonly memory: MemoryAccount;
}

/**
 * The credit of one inbound half: how many items the sender may be ahead of the reader.
 *
 * It grows while the reader is starved and credit goes as fast as a round trip can bring more, and it
 * shrinks while items wait for a reader that is slower than that. In bytes, all windows of a connection
 * share half its memory, and none takes more than half of what the others have left.
 */
export class Window {
  /** The window before any item has shown its size. A slow reader stays there. */
  readonly opening: number;
  stream: { request(count: number): void } | undefined;
  /** Items requested and not yet consumed. */
  private outstanding: number;
  /** What the reader's pace asks for, and how much of that memory allows. */
  private wanted: number;
  private size: number;
  /** Since the last resizing. */
  private consumed = 0;
  private starved = false;
  private largestItem = 0;
  private resizedAt: number | undefined;
  private itemBytes = ITEM_OVERHEAD;
  private roundTrip: number | undefined;
  private promisedBytes = 0;
  private heldBytes = 0;

  /** Unless it `isForRequests`, the request carries the opening credit. */
  constructor(
    private readonly host: WindowHost,
    private readonly prefetch: number | undefined,
    keepsItems: boolean,
    isForRequests = false,
  ) {
    const { maxBufferedBytes, maxPayloadBytes } = host.limits;
    const fitting = keepsItems ? Math.max(1, Math.floor(maxBufferedBytes / maxPayloadBytes)) : Infinity;
    this.opening = this.wanted = this.size = prefetch ?? Math.min(fitting, MAX_OPENING);
    this.outstanding = isForRequests ? 1 : this.opening;
    this.resizedAt = isForRequests ? undefined : host.clock.now();
  }

  onArrival(byteCount: number): void {
    if (byteCount > this.largestItem) this.largestItem = byteCount;
    if (this.roundTrip !== undefined || this.resizedAt === undefined) return;
    this.roundTrip = Math.min(this.host.clock.now() - this.resizedAt, MAX_ROUND_TRIP);
  }

  /** Counts an item that waits for its reader, or with a negative number stops counting it. */
  hold(byteCount: number): void {
    if (!this.stream) return;
    this.heldBytes += byteCount;
    if (byteCount > 0) this.host.memory.input += byteCount;
    else this.host.memory.releaseInput(-byteCount);
  }

  /** Credit goes back as items are consumed, not as they arrive, which is all that back-pressure takes. */
  onConsumed(othersWait: boolean): void {
    this.consumed++;
    // At half empty, so that one REQUEST_N serves many items and arrives before the sender runs dry.
    if (--this.outstanding <= this.size / 2) this.topUp(othersWait, 0);
  }

  /** The reader wants an item, and none is there. */
  onStarved(): void {
    if (this.roundTrip !== undefined) this.starved = true;
    if (this.outstanding === 0 || this.consumed >= this.size / 2) this.topUp(false, 1);
    // An item for this reader needs no room.
    this.host.memory.onRelease?.();
  }

  /** A channel's responder owes its requester a REQUEST_N or a CANCEL, whether or not anyone reads. */
  grantFirst(): void {
    if (this.resizedAt === undefined) this.grant(1);
  }

  close(): void {
    this.hold(-this.heldBytes);
    this.promise(0);
    this.stream = undefined;
  }

  private topUp(othersWait: boolean, least: number): void {
    if (!this.stream) return;
    if (this.prefetch === undefined) {
      const { memory } = this.host;
      // Not before several items have come, since a first one is often a small header.
      if (this.consumed >= Math.max(this.size / 2, this.opening, 4)) this.resize(othersWait);
      this.itemBytes = Math.max(this.itemBytes, this.largestItem + ITEM_OVERHEAD);
      const share = (memory.limit / 2 - memory.promised + this.promisedBytes) / 2;
      this.size = Math.max(least, Math.min(this.wanted, Math.floor(share / this.itemBytes)));
      this.promise(Math.max(this.size, this.outstanding) * this.itemBytes);
    }
    if (this.size > 0 && this.outstanding <= this.size / 2) this.grant(this.size - this.outstanding);
  }

  private resize(othersWait: boolean): void {
    const now = this.host.clock.now();
    const isQuick = now - this.resizedAt! <= 2 * this.roundTrip! + SLACK;
    if (othersWait && !isQuick) this.wanted = Math.max(this.opening, Math.floor(this.size / GROWTH));
    else if (this.starved) this.wanted = Math.max(STARVED_WINDOW, this.size * (isQuick ? GROWTH : 1));
    // One large item is forgotten by and by.
    this.itemBytes = Math.max(Math.ceil(this.itemBytes / 2), this.largestItem + ITEM_OVERHEAD);
    this.resizedAt = now;
    this.consumed = this.largestItem = 0;
    this.starved = false;
  }

  private grant(count: number): void {
    this.resizedAt ??= this.host.clock.now();
    this.outstanding += count;
    this.stream?.request(count);
  }

  private promise(byteCount: number): void {
    this.host.memory.promised += byteCount - this.promisedBytes;
    this.promisedBytes = byteCount;
  }
}
