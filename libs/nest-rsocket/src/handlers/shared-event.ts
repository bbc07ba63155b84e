import { RequestContextHost } from '@nestjs/microservices/context/request-context-host.js';
import { catchError, concat, defer, from, merge, EMPTY, type Observable } from 'rxjs';
import type { RSocketContext } from '../context.js';
import { asDeclared } from './description.js';
import type { Registration } from './registration.js';
import { toResponse } from './result.js';

/**
 * The handlers of one event, as one. Each reads the payload as it has declared it, and runs to its end
 * whatever the others do. Nest's own chain gives them all the first one's.
 */
export function shareEvent(handlers: readonly Registration[]): Registration {
  const callback = async (_data: unknown, context: RSocketContext): Promise<Observable<unknown>> => {
    const request = context.request!;
    const failures: unknown[] = [];
    // With it, they share their request-scoped providers.
    let host: unknown;
    const run = async ({
      callback,
      codec,
      dataType,
      pattern,
      payloadClass,
    }: Registration): Promise<unknown> => {
      request.codec = codec;
      const data = asDeclared(request.peek(dataType), payloadClass);
      host ??= RequestContextHost.create(pattern, data, context);
      return (callback as (...args: unknown[]) => unknown)(host, data, context);
    };
    const outcomes = handlers.map(run).map((outcome) => {
      request.waitUntil(Promise.allSettled([outcome]));
      return toResponse(from(outcome), request).pipe(catchError((error) => (failures.push(error), EMPTY)));
    });
    return concat(
      merge(...outcomes),
      defer(() => (failures.forEach((failure) => request.fail(failure)), EMPTY)),
    );
  };
  return { ...handlers[0], callback: callback as Registration['callback'], isShared: true };
}
