import type { ArgumentsHost } from '@nestjs/common';
import { PipesConsumer } from '@nestjs/core/pipes/pipes-consumer.js';
import { BaseRpcExceptionFilter } from '@nestjs/microservices';
import { throwError } from 'rxjs';
import { RSocketContext } from '../context.js';
import { asError } from './errors.js';
import { InboundStream } from './inbound.js';

/*
 * Two things that a strategy needs and Nest has no hook for. Each wraps one method of Nest's, and
 * changes nothing unless the argument at hand is ours.
 */

const OPENED = Symbol.for('nest-rsocket.seams');

export function openNestSeams(): void {
  if (OPENED in PipesConsumer) return;
  Object.defineProperty(PipesConsumer, OPENED, { value: true });
  keepUnfilteredErrors();
  pipeEachInboundItem();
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
