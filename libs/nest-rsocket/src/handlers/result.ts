import { RSocketError, isSequence, quote, type IncomingRequest } from 'nest-rsocket/core';
import { Observable, isObservable, takeWhile } from 'rxjs';
import { fromFilterOutput } from './errors.js';
import { paceOf, paced } from './paced.js';

/**
 * What a wrapped handler resolved to, in the form that the core sends. Interceptors turn any result
 * into an Observable, whose one value may then be a generator, or on Nest 11 a filter's Observable.
 */
export function toResponse(result: unknown, request: IncomingRequest): unknown {
  if (!isObservable(result)) return result;
  const { interaction } = request;
  const takesMany = interaction === 'stream' || interaction === 'channel';
  const isOneWay = !takesMany && interaction !== 'request-response';

  return new Observable((response) => {
    const pace = takesMany ? paceOf(request) : undefined;
    let open = 0;
    const follow = (source: Observable<unknown>, toError: (error: unknown) => unknown): void => {
      open++;
      // A synchronous source cannot be unsubscribed from before it returns.
      const subscription = source.pipe(takeWhile(() => isOneWay || !request.ended)).subscribe({
        next,
        error: (error) => response.error(toError(error)),
        complete: () => void (--open === 0 && response.complete()),
      });
      response.add(subscription);
    };
    const next = (value: unknown): void => {
      if (isObservable(value)) follow(value, fromFilterOutput);
      else if (isSequence(value) && takesMany) follow(paced(value, request), (error) => error);
      else if (isSequence(value)) response.error(needsStream(request));
      else if (takesMany || value !== undefined) {
        response.next(value);
        pace?.arrived();
      }
    };
    follow(result, fromFilterOutput);
  });
}

function needsStream({ route = '', interaction }: IncomingRequest): RSocketError {
  return new RSocketError(`The route ${quote(route)} does not support ${interaction}. Supported: stream`, {
    status: 400,
  });
}
