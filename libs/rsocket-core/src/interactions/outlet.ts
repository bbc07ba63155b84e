import type { Stream } from '../connection/stream.js';
import { RSocketError } from '../errors.js';
import { payloadBytes, type Content, type Payload } from '../frames/frame.js';
import {
  isAsyncIterable,
  isIterable,
  type Source,
  type Subscribable,
  type Subscription,
} from '../support/async.js';
import { copy } from '../support/bytes.js';
import { Queue } from '../support/queue.js';
import { ITEM_OVERHEAD } from './inbox.js';
import type { Overflow } from './types.js';

const DEFAULT_DROP_BUFFER = 256;

export interface OutletOwner {
  readonly overflow: Overflow | undefined;
  encode(item: unknown): Payload<Content>;
  onSourceEnd(): void;
  /** The source failed, or one of its items could not be sent. */
  onSourceError(error: unknown): void;
}

/** The writing side of a stream: it moves a source's items out as credit and the socket allow. */
export class Outlet {
  private backlog: Queue<Payload<Content>> | undefined;
  /** What a pushing source ended with, to be done once its backlog has left. */
  private afterBacklog: (() => void) | undefined;
  private stopSource: (() => void) | undefined;
  private wake: (() => void) | undefined;
  private stopped = false;

  constructor(
    private readonly stream: Stream,
    private readonly owner: OutletOwner,
  ) {}

  get hasBacklog(): boolean {
    return this.backlog !== undefined && this.backlog.length > 0;
  }

  start(source: Source): void {
    if (isAsyncIterable(source) || isIterable(source)) void this.pull(source);
    else this.listen(source);
  }

  onReady(): void {
    this.wake?.();
    try {
      while (this.hasBacklog && this.stream.isReady()) this.send(this.takeOldest());
      if (!this.hasBacklog && !this.stopped) this.afterBacklog?.();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Ends the source, which runs a generator's `finally` or an Observable's teardown. */
  stop(): void {
    if (this.stopped) return;
    this.stopped = true;
    while (this.hasBacklog) this.takeOldest();
    // A waiting loop ends the source itself, so that `finally` runs in the handler's async context.
    if (this.wake) this.wake();
    else this.endSource();
  }

  private async pull(source: AsyncIterable<unknown> | Iterable<unknown>): Promise<void> {
    try {
      const iterator = isAsyncIterable(source) ? source[Symbol.asyncIterator]() : source[Symbol.iterator]();
      this.stopSource = () => {
        const finish = async (): Promise<unknown> => iterator.return?.();
        finish().catch((error: unknown) => this.owner.onSourceError(error));
      };
      while (!this.stopped && this.stream.sending) {
        if (!this.stream.isReady()) {
          await new Promise<void>((resolve) => (this.wake = resolve));
          // Only now: a CANCEL may follow a REQUEST_N in one read, before this loop has run again.
          this.wake = undefined;
          continue;
        }
        const result = await iterator.next();
        if (result.done) {
          this.stopSource = undefined;
          return this.owner.onSourceEnd();
        }
        if (!this.stopped) this.send(this.owner.encode(result.value));
      }
      this.endSource();
    } catch (error) {
      this.fail(error);
    }
  }

  private listen(source: Subscribable<unknown>): void {
    const endWith = (finish: () => void): void => {
      this.afterBacklog = finish;
      this.onReady();
    };
    let subscription: Subscription;
    try {
      subscription = source.subscribe({
        next: (item) => this.push(item),
        error: (error) => endWith(() => this.fail(error)),
        complete: () => endWith(() => this.owner.onSourceEnd()),
      });
    } catch (error) {
      return this.fail(error);
    }
    this.stopSource = () => subscription.unsubscribe();
    if (this.stopped || !this.stream.sending) this.endSource();
  }

  private push(item: unknown): void {
    if (this.stopped || !this.stream.sending) return;
    try {
      const payload = this.owner.encode(item);
      if (!this.hasBacklog && this.stream.isReady()) this.send(payload);
      else this.keep(payload);
    } catch (error) {
      this.fail(error);
    }
  }

  private keep({ metadata, data }: Payload<Content>): void {
    const backlog = (this.backlog ??= new Queue());
    const { policy = 'error', bufferSize = policy === 'error' ? Infinity : DEFAULT_DROP_BUFFER } =
      this.owner.overflow ?? {};
    // The source may reuse its bytes.
    const payload = { metadata, data: typeof data === 'string' ? data : copy(data) };
    while (backlog.length >= bufferSize || !this.stream.hold(payloadBytes(payload) + ITEM_OVERHEAD)) {
      if (policy === 'error') throw this.overflowError(backlog.length >= bufferSize ? bufferSize : undefined);
      if (policy === 'drop-newest' || backlog.length === 0) return;
      this.takeOldest();
    }
    backlog.push(payload);
  }

  private overflowError(bufferSize: number | undefined): RSocketError {
    const what = 'An Observable cannot be paused (an async generator can), and its backlog';
    if (bufferSize === undefined) return this.stream.overflow(what);
    return new RSocketError(`${what} exceeds bufferSize (${bufferSize})`, { status: 503 });
  }

  private takeOldest(): Payload<Content> {
    const payload = this.backlog!.shift()!;
    this.stream.release(payloadBytes(payload) + ITEM_OVERHEAD);
    return payload;
  }

  private send({ metadata, data }: Payload<Content>): void {
    this.stream.send(metadata, data, false);
  }

  private fail(error: unknown): void {
    this.owner.onSourceError(error);
    this.stop();
  }

  private endSource(): void {
    const { stopSource } = this;
    this.stopSource = undefined;
    try {
      stopSource?.();
    } catch (error) {
      this.owner.onSourceError(error);
    }
  }
}
