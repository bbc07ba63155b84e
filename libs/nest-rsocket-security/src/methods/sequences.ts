import { TRACK_FROM, isSequence, isTracked, sourceOf, tracked, type ItemSource } from 'nest-rsocket/core';
import {
  EMPTY,
  concatMap,
  defer,
  finalize,
  from,
  isObservable,
  mergeMap,
  of,
  tap,
  type Observable,
} from 'rxjs';
import { after, isPromise, type Awaitable } from '../support/awaitable.js';
import { runAs, type Scope } from './scope.js';

const MAX_WAITING_ITEMS = 10_000;

/** Whether an item passes, or what goes in its place. */
export type Verdict = boolean | { readonly instead: unknown };

/** It may also throw. */
type ItemCheck = (item: unknown) => Awaitable<Verdict>;

type Sequence = AsyncIterable<unknown> | Iterable<unknown>;

export function isStream(value: unknown): value is Observable<unknown> | Sequence {
  return isObservable(value) || isSequence(value);
}

export function isCollection(value: unknown): value is unknown[] | Set<unknown> {
  return Array.isArray(value) || value instanceof Set;
}

/** A new collection, so that the caller's own stays whole. */
export function filterCollection(
  items: unknown[] | Set<unknown>,
  check: (item: unknown) => Awaitable<boolean>,
): Awaitable<unknown> {
  const all = [...items];
  const verdicts: Awaitable<boolean>[] = [];
  try {
    for (const item of all) verdicts.push(check(item));
  } catch (error) {
    // Those that are under way must not fail with nobody listening.
    void Promise.allSettled(verdicts.filter(isPromise));
    throw error;
  }
  const settled = verdicts.some(isPromise)
    ? Promise.all(verdicts.map(async (verdict) => verdict))
    : (verdicts as boolean[]);
  return after(settled, (passes) => {
    const kept = all.filter((_item, index) => passes[index]);
    return Array.isArray(items) ? kept : new Set(kept);
  });
}

/**
 * The same kind of stream, with `check` on each item. It is lazy, and runs as `scope` no matter who
 * reads it. An RSocketStream stays both an Observable and iterable.
 */
export function guardStream(
  stream: Observable<unknown> | Sequence,
  scope: Scope | undefined,
  check?: ItemCheck,
): unknown {
  const guarded = guardItems(stream, scope, check && ofValue(check));
  const track = Reflect.get(stream, TRACK_FROM) as ((relay: unknown) => Sequence) | undefined;
  return track
    ? Object.assign(guarded, { [TRACK_FROM]: (relay: unknown) => guardStream(track(relay), scope, check) })
    : guarded;
}

/** A policy sees an item's value, and what it puts in its place keeps the position. */
function ofValue(check: ItemCheck): ItemCheck {
  return (item) => {
    if (!isTracked(item)) return check(item);
    return after(check(item.value), (verdict) =>
      typeof verdict === 'object' ? { instead: tracked(item.position, verdict.instead) } : verdict,
    );
  };
}

function guardItems(
  stream: Observable<unknown> | Sequence,
  scope: Scope | undefined,
  check?: ItemCheck,
): object {
  if (!isObservable(stream)) {
    return Symbol.asyncIterator in stream
      ? guardAsync(stream, scope, check)
      : guardSync(stream, scope, check);
  }
  const iterate =
    Symbol.asyncIterator in stream && (() => guardAsync(stream as AsyncIterable<unknown>, scope, check));
  // What can be pulled waits for the policy, so that a peer's items never pile up before it.
  const checked = !check ? stream : iterate ? pulled(iterate) : queued(stream, scope, check);
  // `lift` and not a new Observable, which would lose what a subclass adds to `subscribe`.
  const guarded = stream.lift({ call: (subscriber) => runAs(scope, () => checked.subscribe(subscriber)) });
  return iterate ? Object.assign(guarded, { [Symbol.asyncIterator]: iterate }) : guarded;
}

/** Unlike `from`, it ends the iterator on unsubscription and does not wait for one more item. */
function pulled(iterate: () => AsyncIterableIterator<unknown>): Observable<unknown> {
  return defer(() => {
    const items = iterate();
    return from(items).pipe(finalize(() => void items.return!().catch(() => undefined)));
  });
}

/** An Observable cannot be paused, so it fails if it runs too far ahead of an async policy. */
function queued(
  source: Observable<unknown>,
  scope: Scope | undefined,
  check: ItemCheck,
): Observable<unknown> {
  return defer(() => {
    let waiting = 0;
    return source.pipe(
      tap(() => {
        if (++waiting <= MAX_WAITING_ITEMS) return;
        throw new RangeError(
          `More than ${MAX_WAITING_ITEMS} items wait for an async policy. Return an async iterable, which can pause.`,
        );
      }),
      concatMap((item) => {
        waiting--;
        const verdict = runAs(scope, () => check(item));
        const keep = (passes: Verdict): Observable<unknown> =>
          passes ? of(passes === true ? item : passes.instead) : EMPTY;
        return isPromise(verdict) ? from(verdict).pipe(mergeMap(keep)) : keep(verdict);
      }),
    );
  });
}

/** Not a generator, whose `return` would have to wait for a `next` that may never settle. */
function guardAsync(
  source: AsyncIterable<unknown>,
  scope: Scope | undefined,
  check?: ItemCheck,
): AsyncIterableIterator<unknown> {
  const items = sourceOf(source) as ItemSource & { pushes: false };
  const finish = async (): Promise<IteratorResult<unknown>> => {
    await items.dispose();
    return { done: true, value: undefined };
  };
  const next = async (): Promise<IteratorResult<unknown>> => {
    for (let skipped = 1; ; skipped++) {
      const result = await items.pull();
      try {
        const verdict = result.done || !check || (await check(result.value));
        if (verdict) return verdict === true ? result : { done: false, value: verdict.instead };
      } catch (error) {
        await finish();
        throw error;
      }
      // A filter that passes nothing would otherwise never let go of the event loop.
      if (skipped % 256 === 0) await new Promise(setImmediate);
    }
  };
  const guarded: AsyncIterableIterator<unknown> = {
    next: () => runAs(scope, next),
    return: () => runAs(scope, finish),
    [Symbol.asyncIterator]: () => guarded,
  };
  return guarded;
}

function* guardSync(
  source: Iterable<unknown>,
  scope: Scope | undefined,
  check?: ItemCheck,
): Generator<unknown> {
  const iterator = source[Symbol.iterator]();
  try {
    for (;;) {
      const result = runAs(scope, () => iterator.next());
      if (result.done) return;
      const verdict = !check || runAs(scope, () => check(result.value));
      if (isPromise(verdict)) throw cannotWait(verdict, 'a synchronous generator');
      if (verdict) yield verdict === true ? result.value : verdict.instead;
    }
  } finally {
    runAs(scope, () => iterator.return?.());
  }
}

export function cannotWait(pending: Promise<unknown>, what: string): TypeError {
  pending.catch(() => undefined);
  return new TypeError(`An async policy cannot guard ${what}. Make the method async.`);
}
