import { ErrorCode, RSocketError, invalid } from '../errors.js';
import type { Metadata } from '../metadata/metadata.js';
import { TIME_LEFT } from '../metadata/native.js';
import { tryDecodeUtf8 } from '../support/bytes.js';

/** The milliseconds that a request's caller will still wait. Throws for a time that cannot be read. */
export function timeLeftIn(metadata: Metadata): number | undefined {
  const content = metadata.get(TIME_LEFT);
  if (!content) return undefined;
  const text = content.length <= 10 ? tryDecodeUtf8(content) : undefined;
  if (!/^\d+$/.test(text ?? '')) throw invalid(`${TIME_LEFT} holds milliseconds, as 1 to 10 digits`);
  return Number(text);
}

export function tooLate(): RSocketError {
  return new RSocketError('The request timed out before it could start', {
    code: ErrorCode.CANCELED,
    status: 504,
  });
}
