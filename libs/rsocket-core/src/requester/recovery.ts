import { ErrorCode, RSocketError, hasCode, isHandshakeCode, isRefusal } from '../errors.js';
import { isCheckpoint, isTracked, type Relay } from '../flow/tracked.js';
import type { Observer } from '../support/async.js';
import type { Clock } from '../support/clock.js';
import type { CallOptions, CallPlan, StartedCall } from './call-plan.js';

const FIRST_DELAY = 100;
const MAX_DELAY = 2000;

/** Whether the stream lost its server, as opposed to failing there. */
function isLoss(error: unknown): boolean {
  if (!(error instanceof RSocketError)) return false;
  const { code, status, remote } = error;
  // A close of its own is this client's wish.
  if (hasCode(error, ErrorCode.CONNECTION_CLOSE)) return remote;
  if (isHandshakeCode(code)) return !isRefusal(error);
  return hasCode(error, ErrorCode.CONNECTION_ERROR) || (hasCode(error, ErrorCode.REJECTED) && status === 503);
}

/**
 * One stream over many calls. Each asks from the position of the last item that the reader was given,
 * and passes the interceptors and `auth` afresh.
 */
export class Recovery implements AsyncIterableIterator<unknown>, StartedCall {
  readonly inbox = this;
  private call: StartedCall | undefined;
  private position: string | undefined;
  private failures = 0;
  private isOver = false;
  private readonly recover: Exclude<CallOptions['recover'], boolean>;
  private readonly startedAt: number;
  private last: Promise<unknown> | undefined;

  /** A `relay` gets the items with their positions. */
  constructor(
    private readonly begin: (plan: CallPlan) => StartedCall,
    private readonly plan: CallPlan,
    private readonly clock: Clock,
    private readonly canReconnect: boolean,
    private readonly relay?: Relay,
  ) {
    this.startedAt = clock.now();
    const { recover } = plan.options;
    this.recover = typeof recover === 'object' ? recover : recover ? {} : undefined;
    this.position = this.recover?.from ?? relay?.lastPosition;
    if (this.position !== undefined && typeof this.position !== 'string') {
      throw new TypeError('The option recover.from is a string.');
    }
    this.ask(0);
  }

  next(): Promise<IteratorResult<unknown>> {
    const read = (): Promise<IteratorResult<unknown>> => this.read();
    // In turn, or two reads at once would both ask again.
    return (this.last = this.last?.then(read, read) ?? read());
  }

  return(): Promise<IteratorResult<unknown>> {
    this.isOver = true;
    return (this.call!.inbox as AsyncIterator<unknown>).return!();
  }

  unsubscribe(): void {
    this.isOver = true;
    this.call?.unsubscribe();
  }

  [Symbol.asyncIterator](): this {
    return this;
  }

  private async read(): Promise<IteratorResult<unknown>> {
    for (;;) {
      let result: IteratorResult<unknown>;
      try {
        result = await (this.call!.inbox as AsyncIterator<unknown>).next();
      } catch (error) {
        if (this.askAgain(error)) continue;
        throw error;
      }
      try {
        if (result.done) return result;
        if (this.take(result.value)) return { done: false, value: this.open(result.value) };
      } catch (error) {
        await this.return();
        throw error;
      }
    }
  }

  /** Notes an item's position, and tells whether the reader gets the item. */
  private take(item: unknown): boolean {
    if (!isTracked(item)) return true;
    if (item.position !== this.position) this.failures = 0;
    this.position = item.position;
    this.recover?.onPosition?.(item.position);
    if (!isCheckpoint(item)) return true;
    this.relay?.checkpoint(item.position);
    return false;
  }

  private open(item: unknown): unknown {
    return isTracked(item) && !this.relay ? item.value : item;
  }

  private askAgain(error: unknown): boolean {
    if (this.isOver || !this.recover || !this.canReconnect || !isLoss(error)) return false;
    const delay = Math.min(FIRST_DELAY * 2 ** this.failures, MAX_DELAY) * Math.random();
    this.ask(this.failures++ === 0 ? 1 : Math.ceil(delay));
    return true;
  }

  private ask(delay: number): void {
    const { plan } = this;
    const { timeout } = plan.options;
    const left = timeout && Math.max(1, Math.ceil(timeout - (this.clock.now() - this.startedAt)));
    const options = timeout && delay ? { ...plan.options, timeout: left } : plan.options;
    const observer = plan.observer && this.relayTo(plan.observer);
    const before = this.call;
    const call = this.begin({ ...plan, options, observer, delay, tracking: { from: this.position } });
    // A call that failed at once has been replaced already.
    if (this.call === before) this.call = call;
  }

  private relayTo(observer: Observer<unknown>): Observer<unknown> {
    return {
      next: (item) => this.take(item) && observer.next(this.open(item)),
      error: (error) => this.askAgain(error) || observer.error(error),
      complete: () => observer.complete(),
    };
  }
}
