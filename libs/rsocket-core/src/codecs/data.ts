import { invalid } from '../errors.js';
import type { Content } from '../frames/frame.js';
import type { Label } from '../metadata/metadata-writer.js';
import { MimeType } from '../metadata/mime-types.js';
import { NO_BYTES, decodeUtf8, isBytes, keepable, tryDecodeUtf8 } from '../support/bytes.js';
import type { Codec } from './codec.js';

/*
 * Spring sends a top-level string as raw UTF-8 and a byte array as raw bytes, whatever the connection's
 * type, and only the receiver's declared type tells them from encoded values. We send the same bytes,
 * and add a label that Spring ignores.
 */

/** How to read data: `'raw'` gives a RawPayload. Left out, the label or else the codec decides. */
export type DataType = 'string' | 'bytes' | 'raw';

const RAW = Symbol.for('nest-rsocket.raw-payload');

/** Data and metadata exactly as they are on the wire. */
export class RawPayload {
  constructor(
    readonly data: Uint8Array = NO_BYTES,
    readonly metadata: Uint8Array | undefined = undefined,
  ) {}

  get [RAW](): true {
    return true;
  }
}

export function isRawPayload(value: unknown): value is RawPayload {
  return (value as RawPayload | null | undefined)?.[RAW] === true;
}

export function labelOf(value: unknown): Label | undefined {
  if (typeof value === 'string') return MimeType.TEXT;
  return isBytes(value) ? MimeType.BYTES : undefined;
}

export function isLabel(mimeType: string | undefined): mimeType is Label {
  return mimeType === MimeType.TEXT || mimeType === MimeType.BYTES;
}

export function encodeData(value: unknown, codec: Codec): Content {
  if (value === undefined) return NO_BYTES;
  return typeof value === 'string' || isBytes(value) ? value : codec.encode(value);
}

/**
 * `senderLabels` says that the sender labels all its raw data, so that the rest is surely encoded.
 * Throws an RSocketError for data that cannot be read.
 */
export function decodeData(
  bytes: Uint8Array,
  codec: Codec,
  label: Label | undefined,
  declared: 'string' | 'bytes' | undefined,
  senderLabels: boolean,
): unknown {
  if (label) {
    return (declared ? declared === 'string' : label === MimeType.TEXT) ? decodeUtf8(bytes) : keepable(bytes);
  }
  if (bytes.length === 0 && (senderLabels || !declared)) return undefined;
  if (declared === 'bytes') return keepable(bytes);
  if (declared === 'string' && !senderLabels) return unquote(decodeUtf8(bytes), codec);
  try {
    return codec.decode(bytes);
  } catch (error) {
    const text = tryDecodeUtf8(bytes);
    if (text !== undefined && !(codec.mimeType === MimeType.JSON && /^\s*[{[]/.test(text))) return text;
    // The decoder's own message stays out: it quotes the data, which may hold a password.
    throw invalid(
      `The data is not valid ${codec.mimeType}. Declare it as bytes if it is not meant to be.`,
      error,
    );
  }
}

/** JavaScript clients tend to pass strings through JSON.stringify. */
function unquote(text: string, codec: Codec): string {
  if (codec.mimeType !== MimeType.JSON || !text.startsWith('"') || !text.endsWith('"')) return text;
  try {
    return JSON.parse(text) as string;
  } catch {
    return text;
  }
}
