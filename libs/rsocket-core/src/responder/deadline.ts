import { ErrorCode, RSocketError, invalid } from '../errors.js';
import type { Metadata } from '../metadata/metadata.js';
import { TIME_LEFT } from '../metadata/native.js';
import { tryDecodeUtf8 } from '../support/bytes.js';

/** For a request that arrives now. Throws for a time that cannot be read. */
export function deadlineIn(metadata: Metadata): number | undefined {
  const content = metadata.get(TIME_LEFT);
  if (!content) return undefined;
  const text = content.length <= 10 ? tryDecodeUtf8(content) : undefined;
  if (!/^\d+$/.test(text ?? '')) throw invalid(`${TIME_LEFT} holds milliseconds, as 1 to 10 digits`);
  return Date.now() + Number(text);
}

export function refuseIfPast(deadline: number | undefined): void {
  if (deadline === undefined || Date.now() < deadline) return;
  throw new RSocketError('The request timed out before it could start', {
    code: ErrorCode.CANCELED,
    status: 504,
  });
}
