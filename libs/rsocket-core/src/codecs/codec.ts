import { MimeType, essenceOf } from '../metadata/mime-types.js';
import { decodeUtf8, isBytes, keepable } from '../support/bytes.js';

/** Turns values into data and back. Register your own under the `codecs` option. */
export interface Codec {
  readonly mimeType: string;
  /** A string is sent as UTF-8. */
  encode(value: unknown): Uint8Array | string;
  /** `bytes` is a view of a larger buffer: copy what you keep. */
  decode(bytes: Uint8Array): unknown;
}

/**
 * A codec for one call or one route, where the format needs a schema. It sees every value as it is,
 * strings and empty data included, whatever the connection's type.
 */
export type CallCodec = Omit<Codec, 'mimeType'>;

/** A value that a type without structure cannot hold. Its message quotes nothing of the value. */
export class UnfitValueError extends TypeError {}

export const jsonCodec: Codec = {
  mimeType: MimeType.JSON,
  encode(value) {
    const text = JSON.stringify(value) as string | undefined;
    if (text === undefined) throw new TypeError(`JSON cannot hold a ${typeof value}`);
    return text;
  },
  decode: (bytes) => JSON.parse(decodeUtf8(bytes)) as unknown,
};

export const textCodec: Codec = {
  mimeType: MimeType.TEXT,
  encode(value) {
    if (typeof value === 'object') {
      throw new UnfitValueError('text/plain cannot hold an object: use JSON or CBOR');
    }
    return (value as string | number | boolean).toString();
  },
  decode: decodeUtf8,
};

export const bytesCodec: Codec = {
  mimeType: MimeType.BYTES,
  encode(value) {
    if (isBytes(value) || typeof value === 'string') return value;
    throw new UnfitValueError(`${MimeType.BYTES} holds only a Uint8Array or a string: use JSON or CBOR`);
  },
  decode: (bytes) => keepable(bytes),
};

/** What rsocket-java puts in its SETUP unless told otherwise. */
const JAVA_DEFAULT_TYPE = 'application/binary';

export class Codecs {
  private readonly byType = new Map<string, Codec>();

  /** A later codec replaces an earlier one of the same type. */
  constructor(codecs: readonly Codec[]) {
    for (const codec of [jsonCodec, textCodec, bytesCodec, ...codecs]) {
      this.byType.set(essenceOf(codec.mimeType), codec);
    }
  }

  get mimeTypes(): string[] {
    return [...this.byType.keys()];
  }

  /** `application/problem+json` falls back to JSON, and likewise for `+cbor`. */
  find(mimeType: string): Codec | undefined {
    const exact = this.byType.get(mimeType);
    if (exact) return exact;
    const essence = essenceOf(mimeType);
    if (essence === JAVA_DEFAULT_TYPE && !this.byType.has(essence)) return this.byType.get(MimeType.BYTES);
    const suffix = /\+(json|cbor)$/.exec(essence)?.[1];
    return this.byType.get(essence) ?? (suffix ? this.byType.get(`application/${suffix}`) : undefined);
  }
}
