import { ErrorCode, RSocketError } from '../errors.js';
import { FrameType, type ErrorFrame } from '../frames/frame.js';
import { decodeUtf8, encodeUtf8 } from '../support/bytes.js';

/** ERROR cannot be fragmented, and Spring's WebFlux endpoint takes frames of up to 64 KiB. */
const MAX_ERROR_BYTES = 60_000;
const MAX_MESSAGE_LENGTH = 8000;
/** Between nest-rsocket peers, the text of an ERROR is a JSON object that starts like this. */
const ENVELOPE_START = '{"nest-rsocket":1,';

const STATUS_BY_CODE: Partial<Record<number, number>> = {
  [ErrorCode.INVALID_SETUP]: 400,
  [ErrorCode.UNSUPPORTED_SETUP]: 400,
  [ErrorCode.REJECTED_RESUME]: 503,
  [ErrorCode.CONNECTION_ERROR]: 503,
  [ErrorCode.CONNECTION_CLOSE]: 503,
  [ErrorCode.REJECTED]: 503,
  [ErrorCode.INVALID]: 400,
};

/** Spring sends one code for all of these, so only the text tells them apart. */
const STATUS_BY_TEXT: [RegExp, number][] = [
  [/^No handler for destination /, 404],
  [/^Destination '.*' does not support /, 400],
  [/^(?:Could not resolve method parameter .*: )?Payload content is missing/, 400],
  [/^Access Denied$/, 403],
  // Our own, which lose their fields on the way through a broker.
  [/^No handler for the route /, 404],
  [/^The route '.*' does not support /, 400],
  [/^Access Denied: .* Try again later$/, 503],
  [/^Access Denied: |^Invalid Credentials: /, 401],
  [/^Too many failed attempts\. Try again in /, 429],
  [/^The topic's history no longer reaches back /, 410],
  [/^Internal server error .*\(id \w+\)/, 500],
  [/^Invalid Credentials$|^Jwt expired at |^Failed to validate the token|^Invalid token$/, 401],
  [/^User is disabled$|^Jwt used before |^The \w+ claim is not valid$|^Unsupported algorithm of /, 401],
  [/^An error occurred while attempting to decode the Jwt: /, 401],
];

/** `withFields` adds the status and the details, for a peer known to read them. */
export function toErrorFrame(streamId: number, error: RSocketError, withFields: boolean): ErrorFrame {
  const message = error.message.slice(0, MAX_MESSAGE_LENGTH);
  const data = withFields ? envelope(message, error) : encodeUtf8(message);
  return { type: FrameType.ERROR, streamId, code: error.code, data };
}

function envelope(message: string, { status, details }: RSocketError): Uint8Array {
  const encode = (fields: object): Uint8Array => encodeUtf8(JSON.stringify({ 'nest-rsocket': 1, ...fields }));
  try {
    const whole = encode({ message, status, details });
    if (whole.length <= MAX_ERROR_BYTES) return whole;
  } catch {
    // Details that JSON cannot hold must not cost the caller the error itself.
  }
  return encode({ message, status, details: 'The details were left out: too large, or not JSON' });
}

export function fromErrorFrame({ code, data }: ErrorFrame): RSocketError {
  const text = decodeUtf8(data.subarray(0, MAX_ERROR_BYTES));
  const { message, status, details } = (text.startsWith(ENVELOPE_START) && openEnvelope(text)) || {
    message: text || `The peer sent ${ErrorCode[code] ?? `error 0x${code.toString(16)}`} with no message`,
    status: STATUS_BY_TEXT.find(([pattern]) => pattern.test(text))?.[1],
  };
  return new RSocketError(message, { code, status: status ?? STATUS_BY_CODE[code], details, remote: true });
}

function openEnvelope(text: string): { message: string; status?: number; details?: unknown } | undefined {
  try {
    const { message, status, details } = JSON.parse(text) as Record<string, unknown>;
    if (typeof message !== 'string') return undefined;
    const isStatus = typeof status === 'number' && Number.isInteger(status) && status >= 400 && status < 600;
    return { message, status: isStatus ? status : undefined, details };
  } catch {
    return undefined;
  }
}
