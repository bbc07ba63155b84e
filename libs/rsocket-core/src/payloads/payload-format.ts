import { UnfitValueError, type CallCodec, type Codec, type Codecs } from '../codecs/codec.js';
import {
  RawPayload,
  decodeData,
  encodeData,
  isLabel,
  isRawPayload,
  labelOf,
  type DataType,
} from '../codecs/data.js';
import { RSocketError, invalid } from '../errors.js';
import type { Content, Payload } from '../frames/frame.js';
import type { MetadataEntry } from '../metadata/composite.js';
import { MetadataReader, type MetadataExtractor } from '../metadata/metadata-reader.js';
import { MetadataWriter, type Label, type MetadataParts } from '../metadata/metadata-writer.js';
import type { Metadata } from '../metadata/metadata.js';
import { MimeType, essenceOf } from '../metadata/mime-types.js';
import { concat, copy, isBytes, keepable, toBytes } from '../support/bytes.js';
import { quote } from '../support/log.js';

/**
 * Values by MIME type, or a list where a type recurs. Strings and bytes go as they are, anything else
 * through that type's codec. A bare `Uint8Array` is put into the metadata field verbatim.
 */
export type MetadataInit =
  | Readonly<Record<string, unknown>>
  | readonly { readonly mimeType: string; readonly content: unknown }[]
  | Uint8Array;

/** An encoded value. With a `label`, that is all its metadata holds. */
export interface Item extends Payload<Content> {
  readonly label?: Label;
}

/** A peer picks the MIME types, so only this many combinations are kept. */
const MAX_SHARED_FORMATS = 16;

/** Values to payloads and back, for the pair of MIME types in a SETUP. */
export class PayloadFormat {
  readonly reader: MetadataReader;
  readonly writer: MetadataWriter;

  constructor(
    readonly dataMimeType: string,
    readonly metadataMimeType: string,
    readonly codec: Codec,
    readonly codecs: Codecs,
    extractors: readonly MetadataExtractor[],
  ) {
    this.reader = new MetadataReader(essenceOf(metadataMimeType), extractors);
    this.writer = new MetadataWriter(essenceOf(metadataMimeType));
  }

  /** `own` is the codec of one call or route, which sees every value. */
  encode(value: unknown, codec: Codec, own?: CallCodec): Item {
    if (own) return { metadata: undefined, data: own.encode(value), label: undefined };
    if (isRawPayload(value)) return { metadata: value.metadata, data: value.data, label: undefined };
    const label = labelOf(value);
    try {
      return { metadata: this.writer.forItem(label), data: encodeData(value, codec), label };
    } catch (error) {
      throw error instanceof UnfitValueError ? this.unfit(value, codec, error) : error;
    }
  }

  /** The metadata field of a request that carries `item`. */
  requestMetadata({ metadata, label }: Item, parts: MetadataParts): Uint8Array | undefined {
    if (label || !metadata) return this.writer.forRequest(parts, label);
    const verbatim = parts.verbatim ? concat([parts.verbatim, metadata]) : metadata;
    return this.writer.forRequest({ ...parts, verbatim }, undefined);
  }

  /** Throws an RSocketError for data that cannot be read. */
  decode(payload: Payload, codec: Codec, type: DataType | undefined, senderLabels: boolean): unknown {
    const { data, metadata } = payload;
    if (type === 'raw') return new RawPayload(keepable(data), metadata && new Uint8Array(metadata));
    const own = metadata && this.itemMetadata(metadata)?.dataMimeType;
    if (isLabel(own)) return decodeData(data, codec, own, type, senderLabels);
    return decodeData(
      data,
      own && type !== 'bytes' ? this.requireCodec(own) : codec,
      undefined,
      type,
      senderLabels,
    );
  }

  /** The codec of a stream's requests: the one that its metadata names, or else the connection's. */
  requestCodec({ dataMimeType }: Metadata): Codec {
    return dataMimeType === undefined || isLabel(dataMimeType) ? this.codec : this.requireCodec(dataMimeType);
  }

  responseCodec(metadata: Metadata): Codec {
    const accepted = metadata.acceptMimeTypes;
    if (accepted) return this.requireCodec(accepted.find((type) => this.codecs.find(type)) ?? accepted[0]);
    // Data of a type that has no codec can still be read as bytes, and answered in the connection's type.
    const { dataMimeType } = metadata;
    return (dataMimeType && !isLabel(dataMimeType) && this.codecs.find(dataMimeType)) || this.codec;
  }

  /** The client chose the type, so this is not masked as a fault of the handler. */
  private unfit(value: unknown, codec: Codec, cause: Error): RSocketError {
    const [mimeType, setting] =
      codec === this.codec
        ? [this.dataMimeType, "the data MIME type in the client's SETUP"]
        : [codec.mimeType, "the MIME type that the request's metadata names"];
    const kind = value === null ? 'null' : typeof value === 'object' ? 'an object' : `a ${typeof value}`;
    return new RSocketError(
      `The data type ${quote(mimeType)} cannot hold ${kind}: use JSON or CBOR. Set ${setting} to ${MimeType.JSON}`,
      { cause },
    );
  }

  itemMetadata(field: Uint8Array | undefined): Metadata | undefined {
    if (!field || !this.writer.isComposite) return undefined;
    try {
      return this.reader.read(field);
    } catch {
      // Responders put what they like into an item's metadata, whatever the SETUP said.
      return undefined;
    }
  }

  private requireCodec(mimeType: string): Codec {
    const codec = this.codecs.find(mimeType);
    if (codec) return codec;
    throw invalid(unsupportedType(mimeType, this.codecs));
  }
}

/** For an item that is not sent at once: its source may reuse the bytes. */
export function kept(item: Item): Item {
  return typeof item.data === 'string' ? item : { ...item, data: copy(item.data) };
}

function unsupportedType(mimeType: string, codecs: Codecs): string {
  return `No codec for the data type ${quote(mimeType)}. Supported: ${codecs.mimeTypes.join(', ')}; the option codecs adds more`;
}

/** Shares formats, and what they remember, between connections. */
export class PayloadFormats {
  private readonly shared = new Map<string, PayloadFormat>();

  constructor(
    private readonly codecs: Codecs,
    private readonly extractors: readonly MetadataExtractor[],
  ) {}

  /** Throws a TypeError if there is no codec. */
  get(dataMimeType: string, metadataMimeType: string): PayloadFormat {
    const key = JSON.stringify([dataMimeType, metadataMimeType]);
    let format = this.shared.get(key);
    if (format) return format;
    const codec = this.codecs.find(dataMimeType);
    if (!codec) throw new TypeError(unsupportedType(dataMimeType, this.codecs));
    format = new PayloadFormat(dataMimeType, metadataMimeType, codec, this.codecs, this.extractors);
    if (this.shared.size === MAX_SHARED_FORMATS) this.shared.clear();
    this.shared.set(key, format);
    return format;
  }
}

/** The entries in a `metadata` option. Bare bytes are none: they go into the field verbatim. */
export function toEntries(init: MetadataInit | undefined, codecs: Codecs): MetadataEntry[] {
  if (init === undefined || isBytes(init)) return [];
  const listed = Array.isArray(init)
    ? (init as { mimeType: string; content: unknown }[])
    : Object.entries(init).map(([mimeType, content]) => ({ mimeType, content }));
  return listed
    .filter(({ content }) => content !== undefined)
    .map(({ mimeType, content }) => {
      if (typeof content === 'string' || isBytes(content)) return { mimeType, content: toBytes(content) };
      const codec = codecs.find(mimeType);
      if (codec) return { mimeType, content: new Uint8Array(toBytes(codec.encode(content))) };
      throw new TypeError(
        `No codec for the metadata type ${quote(mimeType)}: pass a string or bytes, or add one.`,
      );
    });
}
