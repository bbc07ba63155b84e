import { invalid, messageOf } from '../errors.js';
import { copy, decodeUtf8, plainView, sameBytes } from '../support/bytes.js';
import { quote } from '../support/log.js';
import { decodeComposite, type MetadataEntry } from './composite.js';
import { inferEntries } from './inference.js';
import { Metadata, NO_METADATA } from './metadata.js';
import { MimeType } from './mime-types.js';
import { MAX_ROUTE_BYTES, encodeRouting } from './routing.js';

const MEMO_SLOTS = 4096;
const MAX_MEMO_BYTES = 128;

/** Reads a metadata field that has a layout of its own. */
export interface MetadataExtractor {
  /**
   * `mimeType` is the connection's metadata type. Return the field as entries, with a routing entry if
   * it names a route, or `undefined` to leave it to the next extractor and then to the standard layouts.
   */
  extract(field: Uint8Array, mimeType: string): readonly MetadataEntry[] | undefined;
}

/** Reads the metadata fields of all connections with one metadata type. */
export class MetadataReader {
  /** Most requests carry a route and nothing else, and most routes recur. */
  private readonly memo = new Map<number, Metadata>();

  constructor(
    private readonly mimeType: string,
    private readonly extractors: readonly MetadataExtractor[],
  ) {}

  /** Throws an RSocketError for a malformed field. What is `longLived` stays out of shared memory pools. */
  read(field: Uint8Array | undefined, longLived = false): Metadata {
    if (field === undefined) return NO_METADATA;
    if (longLived) return this.parse(field.slice());
    if (field.length > MAX_MEMO_BYTES) return this.parse(plainView(copy(field)));
    const slot = hash(field) & (MEMO_SLOTS - 1);
    const known = this.memo.get(slot);
    if (known && sameBytes(known.bytes!, field)) return known;
    const metadata = this.parse(field.slice());
    // Anything more may be a secret, and must not be shared between connections.
    if (metadata.entries.every(isRouteOrLabel)) this.memo.set(slot, metadata);
    return metadata;
  }

  private parse(field: Uint8Array): Metadata {
    try {
      return this.interpret(field);
    } catch (error) {
      throw invalid(
        `The metadata is not valid ${quote(this.mimeType)}: ${messageOf(error)}. ` +
          "Send that layout, or change the metadata MIME type in the client's SETUP",
        error,
      );
    }
  }

  private interpret(field: Uint8Array): Metadata {
    const { mimeType } = this;
    for (const extractor of this.extractors) {
      const entries = extractor.extract(field, mimeType);
      if (entries) return new Metadata(entries, field);
    }
    if (mimeType === MimeType.COMPOSITE) return new Metadata(decodeComposite(field), field);
    const whole = { mimeType, content: field };
    if (mimeType === MimeType.TEXT && field.length > 0 && field.length <= MAX_ROUTE_BYTES) {
      const routing = { mimeType: MimeType.ROUTING, content: encodeRouting([decodeUtf8(field)]) };
      return new Metadata([whole, routing], field);
    }
    return withInferred(new Metadata([whole], field), inferEntries(field, mimeType));
  }
}

/** The whole field stays the first entry, for those who read it as the SETUP declares it. */
function withInferred(declared: Metadata, inferred: readonly MetadataEntry[]): Metadata {
  if (inferred.length === 0) return declared;
  try {
    return new Metadata([...declared.entries, ...inferred], declared.bytes, declared);
  } catch {
    // The peer never said that it was composite, so it cannot be malformed.
    return declared;
  }
}

function isRouteOrLabel({ mimeType }: MetadataEntry): boolean {
  return mimeType === MimeType.ROUTING || mimeType === MimeType.DATA_MIME_TYPE;
}

function hash(bytes: Uint8Array): number {
  let value = 0;
  for (let i = 0; i < bytes.length; i++) value = (Math.imul(value, 31) + bytes[i]) | 0;
  return value ^ (value >>> 12);
}
