import { ByteReader, ByteWriter } from '../support/byte-cursor.js';
import { NO_BYTES, allocate } from '../support/bytes.js';
import { encodeName, readName } from './mime-types.js';

/** An empty entry is four bytes on the wire and forty times that as an object. */
const MAX_ENTRIES = 256;
const MAX_CONTENT_BYTES = 0xffffff;

/** One part of a payload's metadata: bytes under a MIME type. */
export interface MetadataEntry {
  readonly mimeType: string;
  readonly content: Uint8Array;
  /** Left out, in place of failing the call, where the connection's metadata is not composite. */
  readonly optional?: boolean;
}

/** Each entry is a MIME type, a 24-bit length and the content. `start` holds entries that are encoded already. */
export function encodeComposite(entries: readonly MetadataEntry[], start = NO_BYTES): Uint8Array {
  const names = entries.map((entry) => encodeName(entry.mimeType));
  const length = entries.reduce(
    (sum, entry, i) => sum + names[i].length + 3 + entry.content.length,
    start.length,
  );
  const writer = new ByteWriter(allocate(length)).bytes(start);
  entries.forEach(({ content }, i) => {
    if (content.length > MAX_CONTENT_BYTES) throw new RangeError('A metadata entry must stay under 16 MiB.');
    writer.bytes(names[i]).uint24(content.length).bytes(content);
  });
  return writer.target;
}

/** Throws a RangeError for malformed input. */
export function decodeComposite(bytes: Uint8Array): MetadataEntry[] {
  const reader = new ByteReader(bytes);
  const entries: MetadataEntry[] = [];
  while (reader.remaining > 0) {
    if (entries.length === MAX_ENTRIES) throw new RangeError(`more than ${MAX_ENTRIES} entries`);
    entries.push({ mimeType: readName(reader), content: reader.bytes(reader.uint24()) });
  }
  return entries;
}
