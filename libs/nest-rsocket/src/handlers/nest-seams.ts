import { types } from 'node:util';
import type { ArgumentsHost } from '@nestjs/common';
import type { NestContainer } from '@nestjs/core';
import { InterceptorsConsumer } from '@nestjs/core/interceptors/interceptors-consumer.js';
import { PipesConsumer } from '@nestjs/core/pipes/pipes-consumer.js';
import { BaseRpcExceptionFilter } from '@nestjs/microservices';
import { RpcExceptionsHandler } from '@nestjs/microservices/exceptions/rpc-exceptions-handler.js';
import type { ListenerMetadataExplorer } from '@nestjs/microservices/listener-metadata-explorer.js';
import { ListenersController } from '@nestjs/microservices/listeners-controller.js';
import { isObservable, throwError, type Observable } from 'rxjs';
import { RSocketContext } from '../context.js';
import { underContract } from '../contracts/under-contract.js';
import { APPLICATION, JOIN, applicationIn, binding, isBridge } from '../module/bridge.js';
import { RSOCKET, transportIdsInUse } from '../transport-id.js';
import { descriptionIn, extrasOf, withParameters } from './description.js';
import { asError } from './errors.js';
import { openHttpSeams } from './http-seams.js';
import { methodOf } from './method-of.js';
import { paceOf } from './paced.js';
import { withoutPositions } from './positions.js';
import { roleIn, runPipes } from './parameter-pipes.js';
import { forNest, takesMany } from './result.js';

/*
 * Five things that a strategy needs and Nest has no hook for. Each wraps one method of Nest's, and
 * changes nothing unless the argument at hand is ours.
 */

const OPENED = Symbol.for('nest-rsocket.seams');

export function openNestSeams(): void {
  if (OPENED in PipesConsumer) return;
  // All are looked up first, so that a refusal leaves none wrapped.
  const methods = [
    methodOf(BaseRpcExceptionFilter, 'catch'),
    methodOf(PipesConsumer, 'applyPipes'),
    methodOf(InterceptorsConsumer, 'intercept'),
    methodOf(ListenersController, 'registerPatternHandlers'),
    methodOf(RpcExceptionsHandler, 'handle'),
  ] as const;
  openHttpSeams();
  Object.defineProperty(PipesConsumer, OPENED, { value: true });
  keepUnfilteredErrors(methods[0]);
  pipeOurParameters(methods[1]);
  ownResults(methods[2]);
  describeHandlers(methods[3]);
  keepRethrownErrors(methods[4]);
}

/**
 * Nest binds a handler to one transport id or to all transports. With one id, a server that has another
 * would accept connections unchecked, and with none, a message broker could call the handler.
 * And only here is a handler seen with its class, which knows its parameters whatever has wrapped it.
 */
function describeHandlers(register: ListenersController['registerPatternHandlers']): void {
  ListenersController.prototype.registerPatternHandlers = function (controller, server, moduleKey) {
    const transport = server.transportId;
    const isOurs = JOIN in server || transportIdsInUse().has(transport as symbol);
    const application = applicationIn((Reflect.get(this, 'container') as NestContainer).getModules());
    if (!isOurs && (!application || typeof transport === 'number')) {
      return register.call(this, controller, server, moduleKey);
    }
    if (JOIN in server && isBridge(controller.metatype)) {
      // Past the server's own transport id and addHandler, which a subclass may have replaced.
      const addHandler = (): void => (server[JOIN] as (to: unknown) => void)(application);
      return register.call(this, controller, { transportId: RSOCKET, addHandler } as never, moduleKey);
    }
    const explorer = Reflect.get(this, 'metadataExplorer') as ListenerMetadataExplorer;
    const explore = (instance: object): unknown[] =>
      explorer.explore(instance).map((handler) => ({
        ...handler,
        ...(isOurs && descriptionIn(handler.extras).isForEveryServer && { transport }),
        // Somebody's own strategy may pass its handlers on to a server of ours.
        extras: {
          ...withParameters(handler.extras, instance, handler.methodKey),
          [APPLICATION]: application,
        },
      }));
    const sharing = Object.create(this, {
      metadataExplorer: { value: { explore } },
      ...(JOIN in server && { contextCreator: { value: withoutNotifier(this) } }),
    }) as ListenersController;
    binding.application = application;
    try {
      return register.call(sharing, controller, server, moduleKey);
    } finally {
      binding.application = undefined;
    }
  };
}

/**
 * From 12.6 on, Nest keeps a ReplaySubject in a WeakMap for each intercepted call, at a third of the call's
 * cost. Only its TCP server reads it. An older Nest never asks, so there is no method to check for.
 */
function withoutNotifier(listeners: ListenersController): unknown {
  const creator = Reflect.get(listeners, 'contextCreator') as object;
  return Object.create(creator, { attachHandlerObservableNotifier: { value: () => undefined } });
}

/**
 * When no filter matches, Nest replaces the error with "Internal server error", a failed validation
 * included. A filter of ours could keep it, but would come before the application's global filters and
 * hide them.
 */
function keepUnfilteredErrors(fallBack: BaseRpcExceptionFilter['catch']): void {
  BaseRpcExceptionFilter.prototype.catch = function (exception: unknown, host: ArgumentsHost) {
    const isOurs = host?.getArgByIndex?.(1) instanceof RSocketContext;
    return isOurs ? throwError(() => asError(exception)) : fallBack.call(this, exception, host);
  };
}

/** Behind an interceptor or in a stream, Nest replaces what a filter throws, though it be a 400 passed on. */
function keepRethrownErrors(handle: RpcExceptionsHandler['handle']): void {
  const fail = (thrown: unknown): Observable<never> => throwError(() => asError(thrown));
  RpcExceptionsHandler.prototype.handle = function (...args) {
    if (!(args[1]?.getArgByIndex?.(1) instanceof RSocketContext)) return handle.apply(this, args);
    try {
      const reply = handle.apply(this, args);
      return types.isPromise(reply) ? (reply.catch(fail) as never) : reply;
    } catch (thrown) {
      return fail(thrown);
    }
  };
}

/**
 * Nest would show our parameters to pipes as custom ones, and run a channel's pipes once, on the stream
 * object. Only here are they all known: global, controller, method and parameter, in their scopes.
 */
function pipeOurParameters(applyPipes: PipesConsumer['applyPipes']): void {
  PipesConsumer.prototype.applyPipes = function (value: unknown, metadata, pipes) {
    const role = roleIn(metadata);
    return role
      ? runPipes(value, role, metadata.metatype, pipes)
      : applyPipes.call(this, value, metadata, pipes);
  };
}

/**
 * Behind interceptors the method runs out of the core's sight, and Nest drops its result if they have
 * given up on it. So here its request is made to wait for it, and gets what it returns.
 */
function ownResults(intercept: InterceptorsConsumer['intercept']): void {
  InterceptorsConsumer.prototype.intercept = function (interceptors, args, instance, callback, next, type) {
    const context: unknown = type === 'rpc' ? args[1] : undefined;
    const request = context instanceof RSocketContext ? context.request : undefined;
    if (!request) return intercept.call(this, interceptors, args, instance, callback, next, type);
    const isHidden = interceptors?.length > 0 || (context as RSocketContext).isSubscribed;
    const { contract } = context as RSocketContext;
    // Nest would only pass this on, through three more promise jobs.
    if (!isHidden && !takesMany(request)) {
      return contract ? underContract(contract, request, args, next) : next();
    }

    // The core pulls a generator faster by itself. RSocketModule promises that filters see its errors.
    const isWatched = isHidden || contract || descriptionIn(extrasOf(callback)).name !== undefined;
    const watched = takesMany(request)
      ? interceptors?.map((one) => paceOf(request).around(one))
      : interceptors;
    const through = (method: typeof next): Promise<unknown> => {
      const run = async (): Promise<unknown> => {
        if (request.ended && request.signal.aborted) return undefined;
        const result = await method();
        const items = isWatched || isObservable(result) ? forNest(result, request) : result;
        return isHidden || contract ? withoutPositions(items, request) : items;
      };
      const owned = (): Promise<unknown> => {
        const outcome = run();
        request.waitUntil(outcome, true);
        return outcome;
      };
      return intercept.call(this, watched, args, instance, callback, isHidden ? owned : run, type);
    };
    return contract ? underContract(contract, request, args, next, through) : through(next);
  };
}
