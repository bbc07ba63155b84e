import { AsyncResource } from 'node:async_hooks';
import { StreamableFile, type NestInterceptor } from '@nestjs/common';
import { isSequence, sourceOf, type IncomingRequest, type ItemSource } from 'nest-rsocket/core';
import { Observable, isObservable, type Subscriber, type TeardownLogic } from 'rxjs';

/** Items that may be inside the interceptors at once. */
const MAX_LAG = 64;

/**
 * Tracks the items between a source and the wire. An interceptor may delay an item or drop it: pulling
 * on would flood a slow one, and waiting would stall a filter. An operator that works on an item has an
 * inner subscription for it, so while none is open, the items that have not come out were dropped.
 */
class Pace {
  private lag = 0;
  private emitting = false;
  private readonly work = new Set<TeardownLogic>();
  /** The inner subscriptions of `groupBy` and `window` wait for more items, and are no work. */
  private isGrouped = false;
  private wake: (() => void) | undefined;
  /** Where each interceptor subscribes to the next. */
  private readonly inlets: Subscriber<unknown>[] = [];
  private readonly watched = new Set<TeardownLogic>();

  get isAhead(): boolean {
    return this.lag >= MAX_LAG;
  }

  around(interceptor: NestInterceptor): NestInterceptor {
    return {
      intercept: (context, next) =>
        interceptor.intercept(context, { handle: () => this.noted(next.handle()) }),
    };
  }

  /** The same items. The operators that are piped from them count as interceptors. */
  noted(items: Observable<unknown>): Observable<unknown> {
    return new Observable((inlet) => (this.inlets.push(inlet), items.subscribe(inlet)));
  }

  /** An inner subscription adds itself to the subscriber behind its operator. */
  watchOperators(): void {
    for (let link of this.inlets.splice(0)) {
      for (
        ;
        link && 'add' in link && !this.watched.has(link);
        link = Reflect.get(link, 'destination') as typeof link
      ) {
        const [add, next] = [link.add.bind(link), link.next.bind(link)];
        this.watched.add(link);
        // That of `retry`, say, has turned out to lead to the source.
        this.work.delete(link);
        link.add = (teardown) => (this.noteWork(teardown), add(teardown));
        link.next = (value) => ((this.isGrouped ||= isGroup(value)), next(value));
      }
    }
  }

  emit(subscriber: Subscriber<unknown>, item: unknown): void {
    this.lag++;
    this.emitting = true;
    subscriber.next(item);
    this.emitting = false;
  }

  /** An item has come out of the last interceptor. */
  arrived(): void {
    this.lag = this.emitting ? 0 : Math.max(0, this.lag - 1);
    this.wake?.();
  }

  async catchUp(): Promise<void> {
    // With no work open, this only keeps a filter that passes nothing from holding the event loop.
    await new Promise<void>((resolve) => (this.isWorking ? (this.wake = resolve) : setImmediate(resolve)));
    this.wake = undefined;
    if (!this.isWorking) this.lag = 0;
  }

  private get isWorking(): boolean {
    return this.work.size > 0 && !this.isGrouped;
  }

  private noteWork(teardown: TeardownLogic): void {
    if (typeof teardown !== 'object' || !teardown || !('next' in teardown) || this.watched.has(teardown)) {
      return;
    }
    this.work.add(teardown);
    (teardown as Subscriber<unknown>).add(
      () => this.work.delete(teardown) && !this.isWorking && this.wake?.(),
    );
  }
}

function isGroup(value: unknown): boolean {
  const source = isObservable(value) && sourceOf(value);
  return !!source && ('key' in value || (source.pushes && source.isFeed));
}

const PACE = Symbol.for('nest-rsocket.pace');

export function paceOf(request: IncomingRequest): Pace {
  return (request.locals[PACE] ??= new Pace()) as Pace;
}

/** A source as an Observable that pulls only while the requester has credit and the socket has room. */
export class Paced extends Observable<unknown> {
  /** Set when only Nest's filters follow it. They need to see how it ends, and its items can go past them. */
  isBare = false;
  private isExhausted = false;
  private readonly scope = new AsyncResource('rsocket-handler');

  constructor(
    private readonly items: ItemSource & { pushes: false },
    private readonly request: IncomingRequest,
  ) {
    super((subscriber) => (this.start(subscriber), () => this.dispose()));
    // An interceptor may never subscribe.
    request.onEnd(() => this.dispose());
  }

  private start(subscriber: Subscriber<unknown>): void {
    const { items, request } = this;
    const end = {
      onSourceEnd: () => subscriber.complete(),
      onSourceError: (error: unknown) => subscriber.error(error),
    };
    if (this.isBare && request.sendDirectly(items, end)) return;
    this.pull(subscriber).catch((error: unknown) =>
      subscriber.closed ? request.fail(error) : subscriber.error(error),
    );
  }

  private async pull(subscriber: Subscriber<unknown>): Promise<void> {
    const { items, request, isBare } = this;
    const pace = paceOf(request);
    pace.watchOperators();
    while (!subscriber.closed && !request.ended) {
      if (!request.isReady()) await request.whenChanged();
      else if (pace.isAhead) await pace.catchUp();
      else {
        const result = await items.pull();
        if ((this.isExhausted = result.done === true)) return subscriber.complete();
        if (isBare && isPlain(result.value)) request.push(result.value);
        else pace.emit(subscriber, result.value);
      }
    }
  }

  private dispose(): void {
    if (!this.isExhausted) this.scope.runInAsyncScope(() => this.request.waitUntil(this.items.dispose()));
  }
}

/** An item that has items of its own is flattened on its way out. */
function isPlain(item: unknown): boolean {
  return (
    !isSequence(item) &&
    !(item instanceof StreamableFile) &&
    (item as Partial<Observable<unknown>> | null | undefined)?.subscribe === undefined
  );
}
