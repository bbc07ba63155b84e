import { tryDecodeUtf8 } from '../support/bytes.js';
import { decodeComposite, type MetadataEntry } from './composite.js';
import { MimeType } from './mime-types.js';
import { decodeRouting } from './routing.js';

/** What rsocket-py, rsocket-kotlin and rsocket-java put in a SETUP unless told otherwise. */
const DEFAULT_TYPES: readonly string[] = [MimeType.JSON, MimeType.BYTES, 'application/binary'];

/** Controls, and what stands in for bytes that are not UTF-8. */
const NOT_IN_A_ROUTE = /[\p{Cc}\uFFFD]/u;
const SEGMENTED_NAME = /^\/?[\p{L}\p{N}_-]+([./:][\p{L}\p{N}_%-]+)+$/u;
const FIRST_PRINTABLE = 0x20;

/**
 * The entries of a field that is clearly composite or routing metadata, though the SETUP names a
 * library's default type. For any other field, none.
 */
export function inferEntries(field: Uint8Array, mimeType: string): MetadataEntry[] {
  if (!DEFAULT_TYPES.includes(mimeType)) return [];
  const entries = attempt(decodeComposite, field);
  if (entries?.some(isExtension)) return entries;
  return isRouting(field) ? [{ mimeType: MimeType.ROUTING, content: field }] : [];
}

function isExtension({ mimeType, content }: MetadataEntry): boolean {
  return mimeType.startsWith('message/x.rsocket.') && content.length > 0;
}

function isRouting(field: Uint8Array): boolean {
  const tags = attempt(decodeRouting, field);
  if (!tags?.length || tags.some((tag) => tag === '' || NOT_IN_A_ROUTE.test(tag))) return false;
  // The first character of a key or a JSON text may equal the length of the rest by chance.
  const mayBeText = field[0] >= FIRST_PRINTABLE && tryDecodeUtf8(field) !== undefined;
  return !mayBeText || SEGMENTED_NAME.test(tags[0]);
}

function attempt<T>(decode: (field: Uint8Array) => T, field: Uint8Array): T | undefined {
  try {
    return decode(field);
  } catch {
    return undefined;
  }
}
