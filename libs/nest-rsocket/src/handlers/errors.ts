import { types } from 'node:util';
import { HttpException } from '@nestjs/common';
import { RpcException } from '@nestjs/microservices';
import { RSocketError } from 'nest-rsocket/core';

/** What Nest throws for a guard that returns false. */
const GUARD_REFUSAL = 'Forbidden resource';
/** What Nest answers, after logging it, for a filter that itself fails. */
const FILTER_FAILURE = 'Internal server error';

function isError(value: unknown): value is Error {
  return value instanceof Error || types.isNativeError(value);
}

/** Nest's exceptions are meant for the caller. Any other error stays as it is, and the core masks it. */
export function fromNestException(error: unknown): unknown {
  if (error instanceof HttpException) {
    const response = error.getResponse();
    const details = typeof response === 'object' ? response : undefined;
    return new RSocketError(messageIn(response) ?? error.message, {
      status: error.getStatus(),
      details,
      cause: error,
    });
  }
  if (!(error instanceof RpcException)) return error;
  const content = error.getError();
  if (content === error) return new RSocketError(error.message, { cause: error });
  return isError(content) ? fromNestException(content) : fromErrorValue(content);
}

/** A filter may fail with any value, and Nest's transports hand it to the caller. */
export function fromFilterOutput(error: unknown): unknown {
  return isError(error) ? error : fromErrorValue(error);
}

/** Keeps a thrown string or object from passing for a filter's output. */
export function asError(thrown: unknown): Error {
  if (isError(thrown)) return thrown;
  const message = messageIn(thrown);
  const summary = 'A handler threw a value that is no Error';
  return new Error(message === undefined ? summary : `${summary}: ${message}`, { cause: thrown });
}

function fromErrorValue(value: unknown): RSocketError {
  const message = messageIn(value) ?? 'The request failed';
  if (typeof value !== 'object' || value === null) {
    return new RSocketError(message, { status: value === GUARD_REFUSAL ? 403 : undefined });
  }
  const { code, status, statusCode, details = value } = value as Record<string, unknown>;
  return new RSocketError(message, {
    code: typeof code === 'number' ? code : undefined,
    status: [status, statusCode, message === FILTER_FAILURE && 500].find(
      (candidate) => typeof candidate === 'number',
    ),
    details,
  });
}

function messageIn(value: unknown): string | undefined {
  const message = typeof value === 'object' ? (value as { message?: unknown } | null)?.message : value;
  if (typeof message === 'string') return message;
  // ValidationPipe lists one message for each broken constraint.
  return Array.isArray(message) && message.every((part) => typeof part === 'string')
    ? message.join('; ')
    : undefined;
}
