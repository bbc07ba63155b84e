import { ErrorCode, RSocketError, hasCode, isStreamCode, messageOf } from '../errors.js';
import type { Settings } from '../settings.js';
import { randomBytes, toHex } from '../support/bytes.js';
import { describeError, quote } from '../support/log.js';
import type { Responder } from '../types.js';

/** A `mapError` that throws has mapped the error to what it threw. */
export function mapError(responder: Responder, error: unknown): unknown {
  try {
    return responder.mapError ? responder.mapError(error) : error;
  } catch (thrown) {
    return thrown;
  }
}

/**
 * What the peer hears of a failure. An RSocketError is meant for it. Anything else may hold secrets,
 * so it goes to the log, and the peer gets an id to find it by.
 */
export function toPublicError(error: unknown, route: string | undefined, settings: Settings): RSocketError {
  if (error instanceof RSocketError && !isConnectionFailure(error)) {
    // A call that the handler made was rejected, but this request has been processed.
    const keepsCode = isStreamCode(error.code) && !(error.remote && hasCode(error, ErrorCode.REJECTED));
    return keepsCode ? error : withCode(error, ErrorCode.APPLICATION_ERROR);
  }
  const id = toHex(randomBytes(6));
  const summary = `Internal server error${route === undefined ? '' : ` in route ${quote(route)}`} (id ${id})`;
  settings.logger.error(`${summary}: ${describeError(error)}`);
  const message = settings.exposeErrors ? `${summary}: ${messageOf(error)}` : summary;
  return new RSocketError(message, { status: 500, details: { id, route }, cause: error });
}

export function withCode(error: RSocketError, code: number): RSocketError {
  return new RSocketError(error.message, {
    code,
    status: error.status,
    details: error.details,
    cause: error,
  });
}

/** The handler lost a connection of its own, whose address is none of the caller's business. */
function isConnectionFailure(error: RSocketError): boolean {
  return hasCode(error, ErrorCode.CONNECTION_ERROR) || hasCode(error, ErrorCode.CONNECTION_CLOSE);
}
