import type { CallCodec } from '../codecs/codec.js';
import { RawPayload, decodeData, isLabel, type DataType } from '../codecs/data.js';
import type { Metadata } from '../metadata/metadata.js';
import { NO_BYTES, decodeUtf8, keepable, tryDecodeUtf8 } from '../support/bytes.js';
import type { PayloadFormat } from './payload-format.js';
import type { Message } from './types.js';

/** A SETUP or a request, whose data is decoded when first asked for. */
export class ReceivedMessage implements Message {
  readonly route: string | undefined;
  codec: CallCodec | undefined;
  // Truly private, so that logging a message prints no password.
  #bytes: Uint8Array | undefined;
  #value: unknown;

  constructor(
    protected readonly format: PayloadFormat,
    readonly metadata: Metadata,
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
    if (this.#bytes === undefined) return this.#value;
    this.#value = this.decode(this.#bytes, type);
    this.#bytes = undefined;
    return this.#value;
  }

  readMetadata(mimeType: string, type?: 'string' | 'bytes'): unknown {
    const content = this.metadata.get(mimeType);
    if (content === undefined) return undefined;
    if (type) return type === 'string' ? decodeUtf8(content) : new Uint8Array(content);
    const codec = this.format.codecs.find(mimeType);
    if (codec) return decodeData(content, codec, undefined, undefined, false);
    return tryDecodeUtf8(content) ?? new Uint8Array(content);
  }

  /** Lets go of the read that undecoded data is a view of. */
  protected detach(): void {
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
