/** Sources pause once a turn has produced this much, which is what gives the event loop its turn. */
const TURN_BYTES = 64 * 1024;
/** The same for sources whose items are small and slow to make. */
const TURN_MILLISECONDS = 5;
/** Streams woken per turn. Each may produce an item of any size before the next check. */
const WAKE_BATCH = 32;

interface Producer {
  readonly listener: { onReady(): void } | undefined;
}

interface Output {
  readonly link: { readonly writable: boolean } | undefined;
  readonly position: number;
  scheduleFlush(): void;
}

/** Shares the turns of the event loop, and the room in the socket, among a connection's streams. */
export class Turns {
  /** The streams that wait for a turn to produce, longest first. */
  private line: Set<Producer> | undefined;
  private endPosition = TURN_BYTES;
  private overdue = false;

  constructor(private readonly outbox: Output) {}

  get hasLine(): boolean {
    return this.line !== undefined;
  }

  get isFull(): boolean {
    return this.outbox.position >= this.endPosition;
  }

  private get hasRoom(): boolean {
    return !this.isFull && !this.overdue && this.outbox.link?.writable === true;
  }

  /** Whether `stream` may produce now. If not, it joins the line and hears `onReady` in its turn. */
  take(stream: Producer): boolean {
    if (this.hasRoom) return true;
    (this.line ??= new Set()).add(stream);
    return false;
  }

  leave(stream: Producer): void {
    this.line?.delete(stream);
  }

  /** What is queued behind `writtenBytes` counts against the new turn. */
  begin(writtenBytes: number): void {
    this.endPosition = writtenBytes + TURN_BYTES;
    this.overdue = false;
  }

  hasLasted(milliseconds: number): void {
    this.overdue = milliseconds > TURN_MILLISECONDS;
  }

  wakeLine(): void {
    let woken = 0;
    for (const stream of this.line ?? []) {
      if (!this.hasRoom) return;
      if (woken++ === WAKE_BATCH) return this.outbox.scheduleFlush();
      this.leave(stream);
      stream.listener?.onReady();
    }
    if (this.line?.size === 0) this.line = undefined;
  }
}
