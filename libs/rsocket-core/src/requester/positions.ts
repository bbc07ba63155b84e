import { CHECKPOINT, NO_VALUE, POSITION, Tracked } from '../flow/tracked.js';
import type { Payload } from '../frames/frame.js';
import type { MetadataEntry } from '../metadata/composite.js';
import type { PayloadFormat } from '../payloads/payload-format.js';
import { NO_BYTES, encodeUtf8, tryDecodeUtf8 } from '../support/bytes.js';

/** What a request carries to get positions, and to go on `from` one. */
export function positionEntries(from: string | undefined): MetadataEntry[] {
  return [
    { mimeType: POSITION, content: encodeUtf8(from ?? '') },
    { mimeType: CHECKPOINT, content: NO_BYTES },
  ];
}

/** An item's value, as `Tracked` if it has a position. */
export function withPosition(payload: Payload, format: PayloadFormat, decode: () => unknown): unknown {
  const metadata = format.itemMetadata(payload.metadata);
  const checkpoint = metadata?.get(CHECKPOINT);
  const position = tryDecodeUtf8(checkpoint ?? metadata?.get(POSITION) ?? NO_BYTES);
  return position ? new Tracked(position, checkpoint ? NO_VALUE : decode()) : decode();
}
