import { ByteReader } from '../support/byte-cursor.js';
import type { MetadataEntry } from './composite.js';
import { MimeType, readName } from './mime-types.js';
import { decodeRouting } from './routing.js';

const MAX_ACCEPTED_TYPES = 32;

/** A payload's metadata. Requests with the same bytes may share one instance, so change nothing in it. */
export class Metadata {
  /** The first routing tag. */
  readonly route: string | undefined;
  /** Every tag of the routing entry. The first is the route. */
  readonly routingTags: readonly string[] = [];
  /** The payload's own data type, where it has one. */
  readonly dataMimeType: string | undefined;
  /** The types in which the requester wants its responses. */
  readonly acceptMimeTypes: readonly string[] | undefined;
  // Truly private, so that logging a context prints no credentials.
  readonly #entries: readonly MetadataEntry[];
  readonly #bytes: Uint8Array | undefined;
  readonly #declared: Metadata | undefined;

  /** Throws a RangeError for a malformed entry of a type that it reads. */
  constructor(entries: readonly MetadataEntry[], bytes: Uint8Array | undefined);
  /** @internal */
  constructor(entries: readonly MetadataEntry[], bytes: Uint8Array | undefined, declared: Metadata);
  constructor(entries: readonly MetadataEntry[], bytes: Uint8Array | undefined, declared?: Metadata) {
    this.#declared = declared;
    this.#entries = entries;
    this.#bytes = bytes;
    // A later entry replaces an earlier one, as in Spring.
    for (const { mimeType, content } of entries) {
      if (content.length === 0) continue;
      if (mimeType === MimeType.ROUTING) this.routingTags = decodeRouting(content);
      else if (mimeType === MimeType.DATA_MIME_TYPE) this.dataMimeType = readName(new ByteReader(content));
      else if (mimeType === MimeType.ACCEPT_MIME_TYPES) this.acceptMimeTypes = readNames(content);
    }
    this.route = this.routingTags[0];
  }

  get entries(): readonly MetadataEntry[] {
    return this.#entries;
  }

  /** The whole field as it arrived. */
  get bytes(): Uint8Array | undefined {
    return this.#bytes;
  }

  /** @internal The field as the SETUP declares it, where these entries were inferred from its bytes. */
  get declared(): Metadata | undefined {
    return this.#declared;
  }

  /** The content of the first entry of this type. */
  get(mimeType: string): Uint8Array | undefined {
    for (const entry of this.#entries) if (entry.mimeType === mimeType) return entry.content;
    return undefined;
  }
}

export const NO_METADATA = new Metadata([], undefined);

function readNames(content: Uint8Array): string[] {
  const reader = new ByteReader(content);
  const names: string[] = [];
  while (reader.remaining > 0 && names.length < MAX_ACCEPTED_TYPES) names.push(readName(reader));
  return names;
}
