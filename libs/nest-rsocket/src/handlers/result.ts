import { AsyncResource } from 'node:async_hooks';
import { RSocketError, isSequence, quote, type IncomingRequest } from 'nest-rsocket/core';
import { Observable, isObservable, lastValueFrom, of, takeWhile } from 'rxjs';
import { fromFilterOutput } from './errors.js';
import { paceOf, paced } from './paced.js';

/** Stands for `result.then(toResponse)`, and saves every request that promise and its job. */
export class PendingResponse {
  constructor(
    private readonly result: Promise<unknown>,
    private readonly request: IncomingRequest,
  ) {}

  then(respond: (response: unknown) => void, fail: (error: unknown) => void): void {
    this.result.then((result) => respond(toResponse(result, this.request)), fail);
  }
}

/**
 * What a wrapped handler resolved to, in the form that the core sends. Interceptors turn any result
 * into an Observable, whose value may then be a generator, or on Nest 11 a filter's Observable.
 */
function toResponse(result: unknown, request: IncomingRequest): unknown {
  if (!isObservable(result)) return result;
  const isMany = takesMany(request);
  const isOneWay = !isMany && request.interaction !== 'request-response';

  return new Observable((response) => {
    const pace = isMany ? paceOf(request) : undefined;
    let open = 0;
    let isFirst = true;
    let holdsEmpty = false;
    const send = (value: unknown): void => {
      response.next(value);
      pace?.arrived();
    };
    const releaseEmpty = (): void => {
      if (!holdsEmpty) return;
      holdsEmpty = false;
      response.next(undefined);
    };
    const follow = (source: Observable<unknown>, toError: (error: unknown) => unknown): void => {
      open++;
      // A synchronous source cannot be unsubscribed from before it returns.
      const subscription = source.pipe(takeWhile(() => isOneWay || !request.ended)).subscribe({
        next,
        error: (error) => {
          releaseEmpty();
          response.error(toError(error));
        },
        complete: () => void (--open === 0 && response.complete()),
      });
      response.add(subscription);
    };
    const next = (value: unknown): void => {
      releaseEmpty();
      if (isObservable(value)) follow(value, fromFilterOutput);
      else if (isSequence(value) && isMany) follow(paced(value, request), (error) => error);
      else if (isSequence(value)) response.error(needsStream(request));
      else if (value !== undefined || (isMany && !isFirst)) send(value);
      else if (isMany) {
        // An interceptor turns "no result" into one `undefined` and completes at once. That is no item.
        holdsEmpty = true;
        queueMicrotask(releaseEmpty);
      }
      isFirst = false;
    };
    follow(result, fromFilterOutput);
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

/** A lazy result does its work when it is read, and that belongs in the async context it was made in. */
export function inCurrentContext(result: unknown): unknown {
  const source = isObservable(result) ? result : isSequence(result) ? of(result) : undefined;
  if (!source) return result;
  const scope = new AsyncResource('rsocket-handler');
  return new Observable((subscriber) => scope.runInAsyncScope(() => source.subscribe(subscriber)));
}

export function takesMany({ interaction }: IncomingRequest): boolean {
  return interaction === 'stream' || interaction === 'channel';
}

export function needsStream({ route = '', interaction }: IncomingRequest): RSocketError {
  return new RSocketError(`The route ${quote(route)} does not support ${interaction}. Supported: stream`, {
    status: 400,
  });
}
