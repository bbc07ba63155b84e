import type { CallCodec, Codec } from '../codecs/codec.js';
import { invalid } from '../errors.js';
import {
  CHECKPOINT,
  MAX_POSITION_BYTES,
  POSITION,
  TRACK_FROM,
  isCheckpoint,
  type Relay,
  type Tracked,
} from '../flow/tracked.js';
import { encodeComposite } from '../metadata/composite.js';
import type { Metadata } from '../metadata/metadata.js';
import type { Item, PayloadFormat } from '../payloads/payload-format.js';
import { NO_BYTES, encodeUtf8, toBytes, tryDecodeUtf8 } from '../support/bytes.js';

/** Throws for one that no `tracked` could have made. */
export function lastPositionIn(metadata: Metadata): string | undefined {
  const content = metadata.get(POSITION);
  if (!content?.length) return undefined;
  const position = content.length <= MAX_POSITION_BYTES ? tryDecodeUtf8(content) : undefined;
  if (position === undefined) {
    throw invalid(`A position is UTF-8 text of at most ${MAX_POSITION_BYTES} bytes`);
  }
  return position;
}

/** Another call's items keep their positions, if the request wants any. */
export function relayed(result: unknown, request: Relay & { readonly metadata: Metadata }): unknown {
  const track = (result as { [TRACK_FROM]?: (relay: Relay) => unknown } | undefined)?.[TRACK_FROM];
  return track && request.metadata.get(POSITION) ? track(request) : result;
}

/** A request that did not ask for positions gets the plain value. */
export function encodeTracked(
  tracked: Tracked,
  hasPosition: boolean,
  format: PayloadFormat,
  codec: Codec,
  own: CallCodec | undefined,
): Item {
  // The metadata type decides on a label, and nothing else of the format matters.
  const encodings = format.writer.isComposite ? tracked.encodings : undefined;
  const key = own ?? codec;
  if (encodings) {
    for (const known of encodings) {
      if (known.key === key && known.hasPosition === hasPosition) return known.item as Item;
    }
  }

  const isBare = isCheckpoint(tracked);
  let { metadata, data } = isBare
    ? { metadata: undefined, data: NO_BYTES }
    : format.encode(tracked.value, codec, own);
  if (hasPosition) {
    metadata = encodeComposite(
      [{ mimeType: isBare ? CHECKPOINT : POSITION, content: encodeUtf8(tracked.position) }],
      metadata,
    );
  }
  if (!encodings) return { metadata, data };
  // Copies, since both may be views of memory that is much larger, or is used again.
  data = new Uint8Array(toBytes(data));
  const item = { metadata: metadata && new Uint8Array(metadata), data };
  encodings.push({ key, hasPosition, item });
  return item;
}
