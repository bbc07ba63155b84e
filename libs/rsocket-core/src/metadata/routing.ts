import { ByteReader } from '../support/byte-cursor.js';
import { concat, encodeUtf8 } from '../support/bytes.js';
import { quote } from '../support/log.js';

export const MAX_ROUTE_BYTES = 255;
const MAX_TAGS = 256;

/** Each tag is a length byte and UTF-8. The first tag is the route. */
export function encodeRouting(tags: readonly string[]): Uint8Array {
  return concat(
    tags.flatMap((tag) => {
      const bytes = encodeUtf8(tag);
      if (bytes.length === 0 || bytes.length > MAX_ROUTE_BYTES) {
        throw new RangeError(
          `A route takes 1 to ${MAX_ROUTE_BYTES} bytes, and ${quote(tag)} has ${bytes.length}.`,
        );
      }
      return [Uint8Array.of(bytes.length), bytes];
    }),
  );
}

/** Throws a RangeError for malformed input. */
export function decodeRouting(bytes: Uint8Array): string[] {
  const reader = new ByteReader(bytes);
  const tags: string[] = [];
  while (reader.remaining > 0) {
    if (tags.length === MAX_TAGS) throw new RangeError(`more than ${MAX_TAGS} routing tags`);
    tags.push(reader.text(reader.uint8()));
  }
  return tags;
}
