import { HttpException, type ArgumentsHost } from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { ExceptionsHandler } from '@nestjs/core/exceptions/exceptions-handler.js';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { RSocketError } from 'nest-rsocket/core';
import { RSocketContext } from '../context.js';
import { httpRequestOf } from './http-request.js';
import { methodOf } from './method-of.js';

/* Where RSocket meets code written for HTTP. Each wrapper changes nothing unless an argument is ours. */

const OPENED = Symbol.for('nest-rsocket.http-seams');

export function openHttpSeams(): void {
  if (OPENED in ExecutionContextHost) return;
  const methods = [
    methodOf(ExecutionContextHost, 'switchToHttp'),
    methodOf(BaseExceptionFilter, 'catch'),
    methodOf(ExceptionsHandler, 'next'),
  ] as const;
  Object.defineProperty(ExecutionContextHost, OPENED, { value: true });
  keepPayloadFromHttpCode(methods[0]);
  answerRefusals(methods[1]);
  showRefusalsToFilters(methods[2]);
}

/** Such code takes a handler's first argument for the request. That is the payload, with any `ip` or `user`. */
function keepPayloadFromHttpCode(switchToHttp: ExecutionContextHost['switchToHttp']): void {
  ExecutionContextHost.prototype.switchToHttp = function () {
    const http = switchToHttp.call(this);
    const context: unknown = this.getArgByIndex(1);
    if (!(context instanceof RSocketContext)) return http;
    return Object.assign(http, { getRequest: () => httpRequestOf(context, this) });
  };
}

/** Nest would log a 4xx from an RSocket call as a fault of the HTTP application. */
function answerRefusals(answer: BaseExceptionFilter['catch']): void {
  BaseExceptionFilter.prototype.catch = function (exception: unknown, host: ArgumentsHost) {
    // A global filter that extends this one has no HTTP response to write to.
    if (host?.getArgByIndex?.(1) instanceof RSocketContext) throw exception;
    return answer.call(this, asHttpException(exception), host);
  };
}

/** A filter that takes the `RSocketError` itself comes before one for `HttpException`. */
function showRefusalsToFilters(next: ExceptionsHandler['next']): void {
  ExceptionsHandler.prototype.next = function (exception, host) {
    const converted = asHttpException(exception) as Error;
    if (converted === exception) return next.call(this, exception, host);
    if (!this.invokeCustomFilters(exception, host)) next.call(this, converted, host);
  };
}

function asHttpException(error: unknown): unknown {
  if (!(error instanceof RSocketError)) return error;
  const { message, status = 0 } = error;
  return status >= 400 && status < 500 ? new HttpException(message, status, { cause: error }) : error;
}
