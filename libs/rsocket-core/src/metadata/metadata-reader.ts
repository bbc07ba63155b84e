import { invalid, messageOf } from '../errors.js';
import { copy, decodeUtf8, plainView, sameBytes } from '../support/bytes.js';
import { quote } from '../support/log.js';
import { decodeComposite, type MetadataEntry } from './composite.js';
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
      return new Metadata(this.entriesOf(field), field);
    } catch (error) {
      throw invalid(`The metadata is not valid ${quote(this.mimeType)}: ${messageOf(error)}`, error);
    }
  }

  private entriesOf(field: Uint8Array): readonly MetadataEntry[] {
    const { mimeType } = this;
    for (const extractor of this.extractors) {
      const entries = extractor.extract(field, mimeType);
      if (entries) return entries;
    }
    if (mimeType === MimeType.COMPOSITE) return decodeComposite(field);
    const whole = { mimeType, content: field };
    const isRoute = mimeType === MimeType.TEXT && field.length > 0 && field.length <= MAX_ROUTE_BYTES;
    return isRoute
      ? [whole, { mimeType: MimeType.ROUTING, content: encodeRouting([decodeUtf8(field)]) }]
      : [whole];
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
