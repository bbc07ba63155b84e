import type { CallCodec } from '../codecs/codec.js';
import { RawPayload, decodeData, isLabel, type DataType } from '../codecs/data.js';
import type { Metadata } from '../metadata/metadata.js';
import { NO_BYTES, decodeUtf8, keepable, tryDecodeUtf8 } from '../support/bytes.js';
import type { PayloadFormat } from './payload-format.js';

/** What a SETUP and a request have in common. */
export interface Message {
  readonly route: string | undefined;
  readonly metadata: Metadata;
  /** The decoded data. Throws an RSocketError if it cannot be read. */
  readonly data: unknown;
  /** The same, with a declared type. The first reading stands. */
  read(type?: DataType): unknown;
  /** @internal Decodes the data afresh and leaves it unread, unless it has been read already. */
  peek(type?: DataType): unknown;
  /** The first metadata entry of this type through its codec; without a codec, as text or else bytes. */
  readMetadata(mimeType: string, type?: 'string' | 'bytes'): unknown;
}

/** A SETUP or a request, whose data is decoded when first asked for. */
export class ReceivedMessage implements Message {
  route: string | undefined;
  codec: CallCodec | undefined;
  // Truly private, so that logging a message prints no password.
  #bytes: Uint8Array | undefined;
  #value: unknown;

  constructor(
    protected readonly format: PayloadFormat,
    public metadata: Metadata,
    bytes: Uint8Array,
    private readonly senderLabels: boolean,
  ) {
    this.route = metadata.route;
    this.#bytes = bytes;
  }

  get data(): unknown {
    return this.read();
  }

  read(type?: DataType): unknown {
    this.#value = this.peek(type);
    this.#bytes = undefined;
    return this.#value;
  }

  peek(type?: DataType): unknown {
    return this.#bytes === undefined ? this.#value : this.decode(this.#bytes, type);
  }

  readMetadata(mimeType: string, type?: 'string' | 'bytes'): unknown {
    const content = this.metadata.get(mimeType);
    if (content === undefined) return undefined;
    if (type) return type === 'string' ? decodeUtf8(content) : new Uint8Array(content);
    const codec = this.format.codecs.find(mimeType);
    if (codec) return decodeData(content, codec, undefined, undefined, false);
    return tryDecodeUtf8(content) ?? new Uint8Array(content);
  }

  /** Forgets the route and the entries that were inferred from the metadata's bytes. */
  takeAsDeclared(): void {
    this.metadata = this.metadata.declared ?? this.metadata;
    this.route = this.metadata.route;
  }

  /** Lets go of the read that undecoded data is a view of. */
  detach(): void {
    if (this.#bytes && this.#bytes !== NO_BYTES) this.#bytes = keepable(this.#bytes);
  }

  private decode(bytes: Uint8Array, type: DataType | undefined): unknown {
    const { format, metadata } = this;
    if (this.codec) return this.codec.decode(bytes);
    if (type === 'raw') {
      return new RawPayload(keepable(bytes), metadata.bytes && new Uint8Array(metadata.bytes));
    }
    const label = isLabel(metadata.dataMimeType) ? metadata.dataMimeType : undefined;
    const codec = type === 'bytes' ? format.codec : format.requestCodec(metadata);
    return decodeData(bytes, codec, label, type, this.senderLabels);
  }
}
