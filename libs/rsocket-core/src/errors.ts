/** The specification's error codes. 0x301 to 0xFFFFFFFE are free for applications. */
export enum ErrorCode {
  INVALID_SETUP = 0x001,
  UNSUPPORTED_SETUP = 0x002,
  REJECTED_SETUP = 0x003,
  REJECTED_RESUME = 0x004,
  CONNECTION_ERROR = 0x101,
  CONNECTION_CLOSE = 0x102,
  APPLICATION_ERROR = 0x201,
  /** The responder guarantees that it did not process the request. */
  REJECTED = 0x202,
  CANCELED = 0x203,
  INVALID = 0x204,
}

/** What an `RSocketError` carries besides its message. */
export interface RSocketErrorOptions {
  /** The protocol's code. Default: `APPLICATION_ERROR`. */
  code?: number;
  /** The closest HTTP status. */
  status?: number;
  /** Anything JSON can hold. Reaches nest-rsocket peers only. */
  details?: unknown;
  /** Stays in this process. */
  cause?: unknown;
  /** Whether the error came from the peer. */
  remote?: boolean;
}

const BRAND = Symbol.for('nest-rsocket.error');

/** Every failure of a call or a connection. Thrown from a handler, it reaches the caller as it is. */
export class RSocketError extends Error {
  override readonly name = 'RSocketError';
  /** The protocol's code: one of `ErrorCode`, or the application's own. */
  readonly code: number;
  /** The closest HTTP status, where one is known. */
  readonly status: number | undefined;
  /** Data about the failure. It travels only between nest-rsocket peers. */
  readonly details: unknown;
  /** Whether the other end sent it. */
  readonly remote: boolean;

  constructor(message: string, options: RSocketErrorOptions = {}) {
    super(message, options.cause === undefined ? undefined : { cause: options.cause });
    this.code = options.code ?? ErrorCode.APPLICATION_ERROR;
    this.status = options.status;
    this.details = options.details;
    this.remote = options.remote ?? false;
  }

  /** With `expose`, the `http-errors` shape: an HTTP gateway answers with `status` and needs no filter. */
  get statusCode(): number | undefined {
    return this.status;
  }

  /** Whether an HTTP gateway may show the message, which it may for a status below 500. */
  get expose(): boolean {
    return this.status !== undefined && this.status < 500;
  }

  get [BRAND](): true {
    return true;
  }

  /** A process that loads both the ESM and the CommonJS build has two copies of this class. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this !== RSocketError) return Function.prototype[Symbol.hasInstance].call(this, value);
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}

export function hasCode(error: RSocketError, code: ErrorCode): boolean {
  return error.code === (code as number);
}

/** Codes up to REJECTED_RESUME answer a SETUP or a RESUME. */
export function isHandshakeCode(code: number): boolean {
  return code >= 0x001 && code <= 0x004;
}

/** The server said no to this SETUP, and not merely for now. */
export function isRefusal({ code, status }: RSocketError): boolean {
  return isHandshakeCode(code) && status !== 429 && status !== 503 && status !== 504;
}

/** Only these codes may travel on a stream other than 0. */
export function isStreamCode(code: number): boolean {
  return (code >= 0x201 && code <= 0x204) || (Number.isInteger(code) && code >= 0x301 && code <= 0xfffffffe);
}

export function invalid(message: string, cause?: unknown): RSocketError {
  return new RSocketError(message, { code: ErrorCode.INVALID, status: 400, cause });
}

export function rejected(message: string, status = 503): RSocketError {
  return new RSocketError(message, { code: ErrorCode.REJECTED, status });
}

export function canceled(message: string, cause?: unknown): RSocketError {
  return new RSocketError(message, { code: ErrorCode.CANCELED, cause });
}

export function connectionError(message: string, cause?: unknown): RSocketError {
  return new RSocketError(message, { code: ErrorCode.CONNECTION_ERROR, status: 503, cause });
}

/** A deliberate end, as opposed to a failure. */
export function connectionClosed(message: string): RSocketError {
  return new RSocketError(message, { code: ErrorCode.CONNECTION_CLOSE, status: 503 });
}

export function messageOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return String(error);
  // Node reports a failure on every address of a host with a code and an empty message.
  const { message, code } = error as { message?: string; code?: string };
  return message || code || 'unknown error';
}

/** For a local failure that the caller should see as it is. */
export function asRSocketError(error: unknown): RSocketError {
  return error instanceof RSocketError ? error : new RSocketError(messageOf(error), { cause: error });
}
