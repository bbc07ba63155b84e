// The one place that decides what a result is: a single value, or a source of items.

import { ignore, type Observer, type Subscribable, type Subscription } from '../support/async.js';
import { isBytes } from '../support/bytes.js';

type Step = IteratorResult<unknown> | Promise<IteratorResult<unknown>>;

/** An iterator that many streams read at once. Polling spares each of them a promise for each item. */
export interface Pollable {
  /** The next step if it is at hand. If not, `listener` hears when to poll again. */
  poll(listener: { onItems(): void }): IteratorResult<unknown> | undefined;
}

/** @internal True on an iterable whose iterators are `Pollable`. */
export const POLLABLE = Symbol.for('nest-rsocket.pollable');

/** A generator, an iterator or a stream, which makes an item only when asked. */
export interface PulledSource {
  readonly pushes: false;
  pull(): Step;
  /** @internal */
  readonly openPollable?: () => Pollable;
  /** Ends it, read or not. Only the first call acts. A promise settles when its clean-up has. */
  dispose(): Promise<unknown> | undefined;
}

/** An Observable, which cannot be paused. */
export interface PushedSource extends Pick<PulledSource, 'dispose'> {
  readonly pushes: true;
  /** Whether it is a Subject with no operator, which does no work of its own. */
  readonly isFeed: boolean;
  start(observer: Observer<unknown>): void;
}

/** The items of a stream or a channel: pulled on credit, or pushed as they come. */
export type ItemSource = PulledSource | PushedSource;

interface NodeStream extends AsyncIterable<unknown> {
  readonly closed?: boolean;
  readonly _readableState?: { readonly emitClose?: boolean };
  on(event: string, listener: () => void): unknown;
  destroy(): unknown;
}

/** Each test below names its property, since one helper with a computed key is several times slower. */
type Candidate = Partial<
  NodeStream &
    Iterable<unknown> &
    Iterator<unknown> &
    Subscribable<unknown> &
    Pick<ReadableStream, 'getReader'>
> & { readonly source?: Candidate; readonly operator?: unknown; readonly toJSON?: unknown };

/** An async iterable or a generator. Arrays and sets are single values. */
export function isSequence(value: unknown): value is AsyncIterable<unknown> | Iterable<unknown> {
  const candidate = value as Candidate | null | undefined;
  if (typeof candidate?.[Symbol.asyncIterator] === 'function') return true;
  return typeof candidate?.next === 'function' && typeof candidate[Symbol.iterator] === 'function';
}

/**
 * The items of a handler's result, or `undefined` for a single value. Whoever gets a source must dispose
 * of it. With `isMany`, the value is known to be a source, so an array counts too.
 */
export function sourceOf(value: unknown, isMany = false): ItemSource | undefined {
  if ((typeof value !== 'object' && typeof value !== 'function') || value === null) return undefined;
  const candidate = value as Candidate;
  if (typeof candidate.getReader === 'function') return fromWebStream(value as ReadableStream);
  if (isSequence(value) || (isMany && Symbol.iterator in value && !isBytes(value))) {
    const isNodeStream = typeof candidate.destroy === 'function' && typeof candidate.on === 'function';
    return isNodeStream ? fromNodeStream(value as NodeStream) : fromIterable(candidate, isMany);
  }
  const subscribes = typeof candidate.subscribe === 'function' && (isMany || isObservable(candidate));
  return subscribes ? new ObservableSource(candidate, isMany) : undefined;
}

/** An entity may have a method `subscribe` too. It has data, and not the mark that Observables share. */
function isObservable(candidate: Candidate): boolean {
  const { observable = '@@observable' } = Symbol as { observable?: symbol };
  if (observable in candidate || '@@observable' in candidate) return true;
  return !candidate.toJSON && Object.values(candidate).every((member) => typeof member === 'function');
}

function once(dispose: () => unknown): PulledSource['dispose'] {
  let isDisposed = false;
  const run = async (): Promise<unknown> => await dispose();
  return () => (isDisposed ? undefined : ((isDisposed = true), run()));
}

function fromIterable(iterable: Candidate, isLent: boolean): PulledSource {
  let iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  const open = (): NonNullable<typeof iterator> =>
    (iterator ??= iterable[Symbol.asyncIterator]?.() ?? iterable[Symbol.iterator]!());
  // Unread, a caller's source is still good for a retry, and an RSocketStream has not even made its call.
  const holdsNothing = (): boolean => !iterator && (isLent || typeof iterable.subscribe === 'function');
  return {
    pushes: false,
    pull: () => open().next(),
    openPollable: Reflect.get(iterable, POLLABLE)
      ? (open as () => Pollable & AsyncIterator<unknown>)
      : undefined,
    dispose: once(() => holdsNothing() || open().return?.()),
  };
}

function fromNodeStream(stream: NodeStream): PulledSource {
  let iterator: AsyncIterator<unknown> | undefined;
  let isDestroyed = false;
  // With no listener, an error before the first read would end the process. That read still throws it.
  stream.on('error', ignore);
  const unlessDestroyed = (error: unknown): IteratorResult<unknown> => {
    if (!isDestroyed) throw error;
    return { done: true, value: undefined };
  };
  return {
    pushes: false,
    pull: () => (iterator ??= stream[Symbol.asyncIterator]()).next().catch(unlessDestroyed),
    // Not the iterator's `return`, which does nothing before the first read and waits behind a pending one.
    dispose: once(() => {
      const willClose = stream.closed === false && stream._readableState?.emitClose;
      isDestroyed = true;
      stream.destroy();
      return willClose && new Promise<void>((resolve) => stream.on('close', resolve));
    }),
  };
}

function fromWebStream(stream: ReadableStream): PulledSource {
  let reader: ReadableStreamDefaultReader | undefined;
  let hasFailed = false;
  const noteFailure = (error: unknown): never => {
    hasFailed = true;
    throw error;
  };
  return {
    pushes: false,
    pull: () => (reader ??= stream.getReader()).read().catch(noteFailure) as Step,
    dispose: once(() => hasFailed || (reader ?? stream).cancel()),
  };
}

function isFeed(link: Candidate | undefined): boolean {
  return !!link && !link.operator && (!!link.next || isFeed(link.source));
}

/** A class, since V8 keeps the getter of an object literal, and so its whole request, until a full collection. */
class ObservableSource implements PushedSource {
  readonly pushes = true;
  private subscription: Subscription | undefined;
  private state: 'new' | 'started' | 'disposed' = 'new';

  constructor(
    private readonly observable: Candidate,
    private readonly isLent: boolean,
  ) {}

  get isFeed(): boolean {
    return isFeed(this.observable);
  }

  start(observer: Observer<unknown>): void {
    if (this.state === 'new') this.state = 'started';
    this.subscription = this.observable.subscribe!(observer);
    // A synchronous one cannot be unsubscribed from before it returns.
    if (this.state === 'disposed') this.subscription.unsubscribe();
  }

  dispose(): Promise<unknown> | undefined {
    const before = this.state;
    this.state = 'disposed';
    if (before === 'started') this.subscription?.unsubscribe();
    if (before !== 'new' || this.isLent) return undefined;
    // Only a subscription has a teardown to run, or a failure to tell.
    return new Promise<void>((resolve, error) => {
      this.start({ next: ignore, error, complete: ignore });
      resolve();
    });
  }
}
