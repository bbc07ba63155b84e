import { invalid } from '../errors.js';
import { ignore, isSubscribable, type Source } from '../support/async.js';
import { nameOf } from './routes.js';
import type { IncomingRequest } from './types.js';

/*
 * A handler may return many items to an interaction that has room for one, or for none.
 */

/** The source's one value. A second is an error, never dropped in silence. */
export function onlyValue(source: Source, request: IncomingRequest): Promise<unknown> {
  const tooMany = (): Error =>
    invalid(`${nameOf(request)} has more than one value, and a request-response takes one. Ask for a stream`);
  if (!isSubscribable(source)) return Promise.reject(tooMany());
  return new Promise((resolve, reject) => {
    let values = 0;
    let first: unknown;
    const subscription = source.subscribe({
      next(value) {
        if (++values === 1) first = value;
        else if (values === 2) request.fail(tooMany());
      },
      error: reject,
      complete: () => resolve(first),
    });
    request.onEnd(() => subscription.unsubscribe());
  });
}

/** Runs a one-way handler's Observable to its end, since it does its work only when subscribed to. */
export function drain(source: Source): Promise<void> {
  if (!isSubscribable(source)) {
    return Promise.reject(
      invalid('A one-way request has no reader for the items of its handler. Ask for a stream'),
    );
  }
  return new Promise((complete, error) => {
    source.subscribe({ next: ignore, error, complete });
  });
}
