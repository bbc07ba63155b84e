import type { MemoryAccount } from '../connection/memory.js';
import { ErrorCode, RSocketError } from '../errors.js';
import { payloadBytes } from '../frames/frame.js';
import { overLimit, type Limits } from '../limits.js';
import type { Item } from '../payloads/payload-format.js';
import { Backlog } from './backlog.js';
import type { ItemSource, Pollable, PulledSource, PushedSource } from './source.js';
import { ITEM_OVERHEAD } from './window.js';

const DEFAULT_DROP_BUFFER = 256;
/** Items of a paced Observable that may have been under way when it was told to pause. */
const UNDER_WAY = 64;

/** What happens to the items of an Observable that is faster than its reader. */
export interface Overflow {
  /** `'error'` fails the stream. */
  readonly policy: 'error' | 'drop-oldest' | 'drop-newest';
  /** Items to keep. Default: 256 when dropping; for `'error'`, all that `maxBufferedBytes` allows. */
  readonly bufferSize?: number;
}

/** Who hears how a source has ended. */
export interface SourceEnd {
  onSourceEnd(): void;
  /** The source failed, or one of its items could not be sent. */
  onSourceError(error: unknown): void;
}

export interface Sink extends SourceEnd {
  readonly overflow?: Overflow;
  /** Whether the Observable asks before it makes an item. */
  readonly isPaced?: boolean;
  /** Whether there is credit, and room in the socket. After a no, the outlet's `onReady` follows. */
  canSend(): boolean;
  encode(value: unknown): Item;
  send(item: Item): void;
  /** Where it has one, the connection's queue. */
  readonly outbox?: { writeAfter(task: () => void): void };
}

/** The writing side of a stream: it moves a source's items out as credit and the socket allow. */
export class Outlet {
  /** Whether an iterator has ended by itself, which leaves nothing to dispose of. */
  isExhausted = false;
  private backlog: Backlog | undefined;
  /** What the backlog counts for in the connection's memory. */
  private backlogBytes = 0;
  /** What a pushing source ended with, to be done once its backlog has left. */
  private afterBacklog: (() => void) | undefined;
  private wake: (() => void) | undefined;
  private stopped = false;
  private polled: Pollable | undefined;
  private polledEnd: SourceEnd | undefined;
  private wasPushedTo = false;

  constructor(
    private readonly sink: Sink,
    private readonly limits: Limits,
    private memory: MemoryAccount,
  ) {}

  get hasBacklog(): boolean {
    return this.backlogBytes > 0;
  }

  start(source: ItemSource): void {
    if (source.pushes) this.listen(source);
    else if (source.openPollable) this.poll(source.openPollable(), this.sink);
    else void this.pull(source);
  }

  poll(items: Pollable, end: SourceEnd): void {
    this.polled = items;
    this.polledEnd = end;
    this.sendPolled();
  }

  /** It writes at once: with thousands of readers, a second round would find none of them in the CPU's cache. */
  onItems(): void {
    if (this.stopped) return;
    if (this.sink.outbox) this.sink.outbox.writeAfter(() => this.sendPolled());
    else this.sendPolled();
  }

  /** A call's source starts before the call has a connection. */
  chargeTo(memory: MemoryAccount): void {
    this.memory.backlog -= this.backlogBytes;
    this.memory = memory;
    memory.backlog += this.backlogBytes;
  }

  onReady(): void {
    this.wake?.();
    this.wake = undefined;
    try {
      while (this.hasBacklog && this.sink.canSend()) this.sink.send(this.takeOldest());
      if (!this.hasBacklog && !this.stopped) this.afterBacklog?.();
    } catch (error) {
      this.sink.onSourceError(error);
    }
    if (this.polled) this.sendPolled();
  }

  stop(): void {
    this.stopped = true;
    while (this.hasBacklog) this.takeOldest();
    this.wake?.();
  }

  /** An item that was not asked for. It waits for credit if it must. */
  push(value: unknown): void {
    if (this.stopped) return;
    this.wasPushedTo = true;
    try {
      const item = this.sink.encode(value);
      if (this.isBlocked) this.keep(item);
      else this.sink.send(item);
    } catch (error) {
      this.sink.onSourceError(error);
    }
  }

  private get isBlocked(): boolean {
    return this.hasBacklog || !this.sink.canSend();
  }

  private change(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }

  private sendPolled(): void {
    try {
      while (this.polled && !this.stopped && !this.isBlocked) {
        const step = this.polled.poll(this);
        if (!step) return;
        if (step.done) return this.stopPolling().onSourceEnd();
        this.sink.send(this.sink.encode(step.value));
      }
    } catch (error) {
      this.stopPolling().onSourceError(error);
    }
  }

  private stopPolling(): SourceEnd {
    this.polled = undefined;
    return this.polledEnd!;
  }

  private async pull(source: PulledSource): Promise<void> {
    const { sink } = this;
    try {
      while (!this.stopped) {
        if (this.isBlocked) {
          await this.change();
          continue;
        }
        const result = await source.pull();
        if (this.stopped) return;
        if ((this.isExhausted = result.done === true)) return sink.onSourceEnd();
        // What was pushed meanwhile may have taken this item's credit.
        while (this.wasPushedTo && this.isBlocked && !this.stopped) await this.change();
        if (!this.stopped) sink.send(sink.encode(result.value));
      }
    } catch (error) {
      sink.onSourceError(error);
    }
  }

  private listen(source: PushedSource): void {
    const endWith = (finish: () => void): void => {
      this.afterBacklog = finish;
      this.onReady();
    };
    try {
      source.start({
        next: (item) => this.push(item),
        error: (error) => endWith(() => this.sink.onSourceError(error)),
        complete: () => endWith(() => this.sink.onSourceEnd()),
      });
    } catch (error) {
      this.sink.onSourceError(error);
    }
  }

  private keep(item: Item): void {
    const backlog = (this.backlog ??= new Backlog());
    const { policy = 'error', bufferSize = policy === 'error' ? Infinity : DEFAULT_DROP_BUFFER } =
      this.sink.overflow ?? {};
    const byteCount = payloadBytes(item) + ITEM_OVERHEAD;
    const isOwed = backlog.length < (this.sink.isPaced ? UNDER_WAY : 1);
    while (backlog.length >= bufferSize || !(isOwed || this.memory.hasRoomForBacklog(byteCount))) {
      if (policy === 'error') throw this.overflowError(backlog.length >= bufferSize ? bufferSize : undefined);
      if (policy === 'drop-newest' || backlog.length === 0) return;
      this.takeOldest();
    }
    backlog.push(item);
    this.recount(backlog);
  }

  private overflowError(bufferSize: number | undefined): RSocketError {
    const what = 'An Observable cannot be paused (an async generator can), and its backlog';
    if (bufferSize !== undefined) {
      return new RSocketError(`${what} exceeds bufferSize (${bufferSize})`, { status: 503 });
    }
    return overLimit(what, 'maxBufferedBytes', this.limits, ErrorCode.APPLICATION_ERROR);
  }

  private takeOldest(): Item {
    const item = this.backlog!.shift();
    this.recount(this.backlog!);
    return item;
  }

  private recount({ byteLength, length }: Backlog): void {
    const change = byteLength + length * ITEM_OVERHEAD - this.backlogBytes;
    this.backlogBytes += change;
    this.memory.backlog += change;
  }
}
