import { ErrorCode, RSocketError } from 'nest-rsocket/core';

export enum Exit {
  OK = 0,
  CALL_FAILED = 1,
  USAGE = 2,
  CONNECTION = 3,
  REFUSED = 4,
  TIMEOUT = 5,
  OUTPUT = 6,
  INTERRUPTED = 130,
  TERMINATED = 143,
}

/** Ends the program. An empty message ends it quietly. */
export class Failure extends Error {
  constructor(
    readonly exitCode: Exit,
    message = '',
  ) {
    super(message);
  }
}

export function usage(message: string): Failure {
  return new Failure(Exit.USAGE, message);
}

/** The core names its own options as the remedy, and Node names none for a certificate. */
const REWORDINGS: [RegExp, string][] = [
  [/Connecting exceeds limits\.setupTimeout \((\d+)\)/, 'no answer in $1 ms. See --connect-timeout'],
  [/limits\.maxPayloadBytes/, '--max-payload-bytes'],
  [/metadataMimeType/, '--metadata-mime-type'],
  [/the data MIME type in the client's SETUP/, '--data-mime-type'],
  // No flag sets the credit.
  [/\. To take all that it sends.*/, ''],
  [/in the option params/, 'written in its place'],
  [/the option headers/, '--header'],
  [
    /(self.signed certificate|unable to (verify|get)).*/,
    "$&. Give the authority's certificate with --cacert",
  ],
  [/does not match certificate.*/, '$&. Give the name that it holds with --servername'],
  [/.*alert certificate required.*/s, 'The server wants a client certificate: give --cert and --key'],
];

export function explain(error: unknown): Failure {
  if (error instanceof Failure) return error;
  if (error instanceof RSocketError && error.cause instanceof Failure) return error.cause;
  if (error instanceof RSocketError && error.remote) {
    return new Failure(exitFor(error), describeAnswer(error));
  }
  const message = error instanceof Error ? error.message : String(error);
  const reworded = REWORDINGS.reduce((text, [pattern, wording]) => text.replace(pattern, wording), message);
  return new Failure(error instanceof RSocketError ? exitFor(error) : Exit.USAGE, reworded);
}

function exitFor({ code: number, status, remote, cause }: RSocketError): Exit {
  const code: ErrorCode = number;
  if (code <= ErrorCode.REJECTED_RESUME || status === 401 || status === 403) return Exit.REFUSED;
  // The core finds some mistakes, such as a URL with no port, only as it sends.
  if (!remote && cause instanceof TypeError) return Exit.USAGE;
  if (cause instanceof RSocketError && !cause.remote && cause.status === 504) return Exit.TIMEOUT;
  if (code === ErrorCode.CONNECTION_ERROR || code === ErrorCode.CONNECTION_CLOSE) return Exit.CONNECTION;
  return !remote && code === ErrorCode.INVALID && status === 400 ? Exit.USAGE : Exit.CALL_FAILED;
}

/** How our server and Spring answer a request without a route. */
const NO_ROUTE = /^The request has no route|^No handler for destination ''/;

function describeAnswer({ code, status, message, details }: RSocketError): string {
  const name = ErrorCode[code] ?? `error 0x${code.toString(16)}`;
  const remedy = NO_ROUTE.test(message) ? '. Name one with --route' : '';
  return `${name}${status ? ` (${status})` : ''}: ${message}${describeDetails(details)}${remedy}`;
}

function describeDetails(details: unknown): string {
  try {
    return details === undefined ? '' : ` ${JSON.stringify(details)}`;
  } catch {
    return ' (with details that nest too deeply to print)';
  }
}
