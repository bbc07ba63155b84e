import type { ArgumentsHost } from '@nestjs/common';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { PipesConsumer } from '@nestjs/core/pipes/pipes-consumer.js';
import { BaseRpcExceptionFilter } from '@nestjs/microservices';
import type { ListenerMetadataExplorer } from '@nestjs/microservices/listener-metadata-explorer.js';
import { ListenersController } from '@nestjs/microservices/listeners-controller.js';
import { isSequence } from 'nest-rsocket/core';
import { isObservable, throwError } from 'rxjs';
import { RSocketContext } from '../context.js';
import { transportIdsInUse } from '../transport-id.js';
import { descriptionIn, extrasOf } from './description.js';
import { asError } from './errors.js';
import { InboundStream } from './inbound.js';
import { paced } from './paced.js';
import { needsStream, takesMany } from './result.js';

/*
 * Four things that a strategy needs and Nest has no hook for. Each wraps one method of Nest's, and
 * changes nothing unless the argument at hand is ours.
 */

const OPENED = Symbol.for('nest-rsocket.seams');

export function openNestSeams(): void {
  if (OPENED in PipesConsumer) return;
  Object.defineProperty(PipesConsumer, OPENED, { value: true });
  keepUnfilteredErrors();
  pipeEachInboundItem();
  unrollSequences();
  shareConnectHandlers();
}

/**
 * Nest binds a handler to one transport id or to all transports. With one id, a server that has another
 * would accept connections unchecked, and with none, a message broker could call the handler.
 */
function shareConnectHandlers(): void {
  const { prototype } = ListenersController;
  const register = Reflect.get(prototype, 'registerPatternHandlers');
  prototype.registerPatternHandlers = function (controller, server, moduleKey) {
    const transport = server.transportId as symbol;
    if (!transportIdsInUse().has(transport)) return register.call(this, controller, server, moduleKey);
    const explorer = Reflect.get(this, 'metadataExplorer') as ListenerMetadataExplorer;
    const explore = (instance: object): unknown[] =>
      explorer
        .explore(instance)
        .map((handler) =>
          descriptionIn(handler.extras).isForEveryServer ? { ...handler, transport } : handler,
        );
    const sharing = Object.create(this, { metadataExplorer: { value: { explore } } }) as ListenersController;
    return register.call(sharing, controller, server, moduleKey);
  };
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
    if (!request) return intercept.call(this, interceptors, args, instance, callback, next, type);
    const isIntercepted = interceptors?.length > 0;
    // Nest would only pass this on, through three more promise jobs.
    if (!isIntercepted && !takesMany(request)) return next();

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
