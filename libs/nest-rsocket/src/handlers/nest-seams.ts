import type { ArgumentsHost } from '@nestjs/common';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { PipesConsumer } from '@nestjs/core/pipes/pipes-consumer.js';
import { BaseRpcExceptionFilter } from '@nestjs/microservices';
import { isSequence } from 'nest-rsocket/core';
import { isObservable, throwError } from 'rxjs';
import { RSocketContext } from '../context.js';
import { descriptionIn, extrasOf } from './description.js';
import { asError } from './errors.js';
import { InboundStream } from './inbound.js';
import { paced } from './paced.js';
import { needsStream, takesMany } from './result.js';

/*
 * Three things that a strategy needs and Nest has no hook for. Each wraps one method of Nest's, and
 * changes nothing unless the argument at hand is ours.
 */

const OPENED = Symbol.for('nest-rsocket.seams');

export function openNestSeams(): void {
  if (OPENED in PipesConsumer) return;
  Object.defineProperty(PipesConsumer, OPENED, { value: true });
  keepUnfilteredErrors();
  pipeEachInboundItem();
  unrollSequences();
}

/**
 * When no filter matches, Nest replaces the error with "Internal server error", a failed validation
 * included. A filter of ours could keep it, but would come before the application's global filters and
 * hide them.
 */
function keepUnfilteredErrors(): void {
  const { prototype } = BaseRpcExceptionFilter;
  const fallBack = Reflect.get(prototype, 'catch');
  prototype.catch = function (exception: unknown, host: ArgumentsHost) {
    const isOurs = host?.getArgByIndex?.(1) instanceof RSocketContext;
    return isOurs ? throwError(() => asError(exception)) : fallBack.call(this, exception, host);
  };
}

/**
 * Nest would run a parameter's pipes once, on the stream object. Only here are they all known: global,
 * controller, method and parameter, in their scopes.
 */
function pipeEachInboundItem(): void {
  const { prototype } = PipesConsumer;
  const applyPipes = Reflect.get(prototype, 'applyPipes');
  prototype.applyPipes = function (value: unknown, metadata, pipes) {
    if (!InboundStream.is(value)) return applyPipes.call(this, value, metadata, pipes);
    const asBody = {
      ...metadata,
      metatype: value.itemClass,
      type: 'body',
      data: undefined,
    } as typeof metadata;
    return Promise.resolve(value.transformed((item) => applyPipes.call(this, item, asBody, pipes)));
  };
}

/**
 * To Nest a generator is one value, which a wrapping interceptor would bury and whose errors no filter
 * would see, and an `RSocketStream` is only an Observable, which cannot pause. Behind the last
 * interceptor, both become an Observable that is pulled on demand.
 */
function unrollSequences(): void {
  const { prototype } = InterceptorsConsumer;
  const intercept = Reflect.get(prototype, 'intercept');
  prototype.intercept = function (interceptors, args, instance, callback, next, type) {
    const context: unknown = type === 'rpc' ? args[1] : undefined;
    const request = context instanceof RSocketContext ? context.request : undefined;
    const isIntercepted = interceptors?.length > 0;
    if (!request || !(isIntercepted || takesMany(request)))
      return intercept.call(this, interceptors, args, instance, callback, next, type);

    const unrolled = async (): Promise<unknown> => {
      const result = await next();
      if (!isSequence(result)) return result;
      if (isObservable(result)) return takesMany(request) ? paced(result, request) : result;
      if (!takesMany(request)) throw needsStream(request);
      // The core pulls a generator faster by itself. RSocketModule promises that filters see its errors.
      const isWatched = isIntercepted || descriptionIn(extrasOf(callback)).name !== undefined;
      return isWatched ? paced(result, request) : result;
    };
    return intercept.call(this, interceptors, args, instance, callback, unrolled, type);
  };
}
