import { setImmediate as nextTurn } from 'node:timers/promises';
import { POLLABLE, tracked, type Tracked } from 'nest-rsocket/core';

/** A filter that passes nothing would otherwise hold the event loop while it catches up. */
const SKIPS_PER_TURN = 256;

/** Who reads a topic. A handler's `RSocketContext` is one, and so is the core's request. */
export interface Subscriber {
  /** Where to go on from. Without one, the subscription begins now. */
  readonly lastPosition?: string;
  /** Ends the subscription. */
  readonly signal?: AbortSignal;
  /** Is told where a subscription with no `lastPosition` begins. */
  checkpoint?(position: string): void;
}

type Step<T, R> = (item: Tracked<T>) => Promise<Tracked<R> | undefined>;

/** The messages of a topic, each with its position. Return it from a handler, or loop over it. */
export class Subscription<T> implements AsyncIterable<Tracked<T>> {
  /** @internal */
  constructor(
    private readonly open: () => AsyncIterator<Tracked<T>>,
    isPollable = false,
  ) {
    Object.defineProperty(this, POLLABLE, { value: isPollable });
  }

  /** Each loop reads from the same start. */
  [Symbol.asyncIterator](): AsyncIterator<Tracked<T>> {
    return this.open();
  }

  /** Keeps the messages that `test` passes. It may be async. */
  filter<Kept extends T>(test: (message: T) => message is Kept): Subscription<Kept>;
  filter(test: (message: T) => unknown): Subscription<T>;
  filter(test: (message: T) => unknown): Subscription<T> {
    return this.through(async (item) => ((await test(item.value)) ? item : undefined));
  }

  /** Replaces each message, and keeps its position. `change` may be async. */
  map<R>(change: (message: T) => R): Subscription<Awaited<R>> {
    return this.through(async ({ position, value }) => tracked(position, await change(value)));
  }

  /** Not a generator, whose `return` would wait for a message that may never come. */
  private through<R>(step: Step<T, R>): Subscription<R> {
    return new Subscription<R>(() => {
      const items = this.open();
      const next = async (): Promise<IteratorResult<Tracked<R>>> => {
        for (let skipped = 1; ; skipped++) {
          const result = await items.next();
          if (result.done) return result;
          const value = await step(result.value).catch((error: unknown) =>
            items.return!().then(() => Promise.reject(error as Error)),
          );
          if (value) return { done: false, value };
          if (skipped % SKIPS_PER_TURN === 0) await nextTurn();
        }
      };
      return { next, return: () => items.return!() as Promise<IteratorReturnResult<undefined>> };
    });
  }
}
