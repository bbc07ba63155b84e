import {
  Catch,
  HttpException,
  HttpStatus,
  Logger,
  UnauthorizedException,
  type ArgumentsHost,
} from '@nestjs/common';
import { BaseExceptionFilter } from '@nestjs/core';
import { STATUS_CODES, type ServerResponse } from 'node:http';
import { RSocketError } from 'nest-rsocket';
import { quote } from 'nest-rsocket/core';

/** Answers with the server's status, and adds the headers that HTTP expects with 401 and 429. */
@Catch(RSocketError, UnauthorizedException)
export class StatusFilter extends BaseExceptionFilter {
  private readonly log = new Logger('Gateway');

  override catch(error: RSocketError | UnauthorizedException, host: ArgumentsHost): void {
    const response = host.switchToHttp().getResponse<ServerResponse>();
    const exception = error instanceof RSocketError ? this.toHttp(error, response) : error;
    if (exception.getStatus() === 401) response.setHeader('WWW-Authenticate', 'Bearer');
    super.catch(exception, host);
  }

  private toHttp(error: RSocketError, response: ServerResponse): HttpException {
    const { status = HttpStatus.BAD_GATEWAY, message, details } = error;
    const retryAfter = (details as { retryAfter?: unknown } | undefined)?.retryAfter;
    if (typeof retryAfter === 'number') response.setHeader('Retry-After', Math.ceil(retryAfter / 1000));
    if (error.expose) return new HttpException(message, status);
    // The message may name the server's address, which is not the caller's business.
    this.log.warn(quote(message));
    return new HttpException(STATUS_CODES[status] ?? 'Server error', status);
  }
}
