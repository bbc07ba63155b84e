import { StreamableFile } from '@nestjs/common';
import { RSocketError, quote, sourceOf, type IncomingRequest } from 'nest-rsocket/core';
import { Observable, fromEvent, isObservable, lastValueFrom, of, takeUntil, takeWhile } from 'rxjs';
import { fromFilterOutput } from './errors.js';
import { Paced, paceOf } from './paced.js';
import { withPosition } from './positions.js';

export function takesMany({ interaction }: IncomingRequest): boolean {
  return interaction === 'stream' || interaction === 'channel';
}

/** Nest's wrapper of a file is its stream. */
export function unwrapped(result: unknown): unknown {
  return result instanceof StreamableFile ? result.getStream() : result;
}

/** The core releases a one-way handler's Subject with its connection, and cannot see one that Nest has wrapped. */
function untilDisconnect(
  result: Observable<unknown>,
  returned: unknown,
  request: IncomingRequest,
): Observable<unknown> {
  const source = request.interaction === 'fire-and-forget' ? sourceOf(returned) : undefined;
  if (!source?.pushes || !source.isFeed) return result;
  const { signal } = request.connection;
  return result.pipe(takeUntil(signal.aborted ? of(true) : fromEvent(signal, 'abort')));
}

/**
 * A result in the form that Nest understands: one value, or an Observable. To Nest a generator is one
 * value, which a wrapping interceptor would bury and whose errors no filter would see, and an
 * `RSocketStream` is only an Observable, which cannot pause. Throws for items that nobody can take.
 */
export function forNest(result: unknown, request: IncomingRequest): unknown {
  const source = request.sourceOf(unwrapped(result));
  if (!source) return result;
  if (isObservable(result) && (source.pushes || !takesMany(request))) {
    if (!request.ended || !request.signal.aborted) return untilDisconnect(result, result, request);
    // Only an operator can stop a synchronous one.
    return request.waitUntil(sourceOf(result.pipe(takeWhile(() => false)))!.dispose());
  }
  if (request.ended) return request.waitUntil(source.dispose());
  if (source.pushes) {
    return new Observable((subscriber) => (source.start(subscriber), () => void source.dispose()));
  }
  if (takesMany(request)) return new Paced(source, request);
  request.waitUntil(source.dispose());
  const message = `The route ${quote(request.route ?? '')} does not support ${request.interaction}. Supported: stream`;
  throw new RSocketError(message, { status: 400 });
}

/**
 * The Observable of a wrapped handler, in the form that the core sends. Interceptors turn any result
 * into an Observable, whose value may then be a generator, or on Nest 11 a filter's Observable.
 */
export function toResponse(result: Observable<unknown>, request: IncomingRequest): Observable<unknown> {
  const isMany = takesMany(request);
  // Nest has piped what the handler returned through its filters.
  const returned = result.source;
  if (returned instanceof Paced) returned.isBare = true;

  return new Observable((response) => {
    const pace = isMany ? paceOf(request) : undefined;
    let open = 0;
    let isFirst = true;
    let holdsEmpty = false;
    const releaseEmpty = (): void => {
      if (!holdsEmpty) return;
      holdsEmpty = false;
      response.next(undefined);
    };
    const follow = (source: Observable<unknown>, toError: (error: unknown) => unknown): void => {
      open++;
      // A synchronous source cannot be unsubscribed from before it returns.
      const subscription = source.pipe(takeWhile(() => !request.ended, true)).subscribe({
        next,
        error: (error) => {
          releaseEmpty();
          response.error(toError(error));
        },
        complete: () => void (--open === 0 && response.complete()),
      });
      response.add(subscription);
    };
    const next = (given: unknown): void => {
      releaseEmpty();
      let value: unknown;
      try {
        value = forNest(given, request);
      } catch (error) {
        return response.error(error);
      }
      if (isObservable(value)) follow(value, isObservable(given) ? fromFilterOutput : (error) => error);
      else if (value !== undefined || (isMany && !isFirst)) {
        response.next(isMany ? withPosition(value, request) : value);
        pace?.arrived();
      } else if (isMany) {
        // An interceptor turns "no result" into one `undefined` and completes at once. That is no item.
        holdsEmpty = true;
        queueMicrotask(releaseEmpty);
      }
      isFirst = false;
    };
    follow(untilDisconnect(result, returned, request), fromFilterOutput);
  });
}

/** Runs a result whose values nobody reads to its end. */
export async function completionOf(result: unknown): Promise<void> {
  try {
    while (isObservable(result)) result = await lastValueFrom(result, { defaultValue: undefined });
  } catch (error) {
    throw fromFilterOutput(error);
  }
}
