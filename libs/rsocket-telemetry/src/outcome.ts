import { ErrorCode, RSocketError } from 'nest-rsocket/core';

export type Side = 'server' | 'client';

/** A peer chooses codes and statuses, so both come from a fixed set. Messages may quote data, and stay out. */
export interface Outcome {
  readonly statusCode: string;
  readonly errorType?: string;
}

export function outcomeOf(error: RSocketError | undefined, side: Side): Outcome {
  if (!error) return { statusCode: 'OK' };
  const statusCode = nameOf(error.code);
  // A timeout has this code too, with a status. A caller whose responder gave up has been failed.
  const isCancel =
    statusCode === 'CANCELED' && error.status === undefined && (side === 'server' || !error.remote);
  return isCancel ? { statusCode } : { statusCode, errorType: errorTypeOf(error) };
}

export function errorTypeOf(error: unknown): string {
  if (!(error instanceof RSocketError)) return '500';
  const { code, status = 0 } = error;
  return Number.isInteger(status) && status >= 400 && status <= 599 ? String(status) : nameOf(code);
}

function nameOf(code: number): string {
  return ErrorCode[code] ?? 'CUSTOM';
}
