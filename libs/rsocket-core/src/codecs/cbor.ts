// Plain JavaScript, which the build copies into the package: the main entry brings a native add-on.
import { Decoder, Encoder, type Options } from 'cbor-x/index-no-eval';
import { MimeType } from '../metadata/mime-types.js';
import { toPlainCbor } from './cbor-screen.js';
import type { Codec } from './codec.js';

/** Standard CBOR, as Jackson reads and writes it, with the values that JSON would give. */
const OPTIONS = {
  useRecords: false,
  mapsAsObjects: true,
  tagUint8Array: false,
  useTag259ForMaps: false,
  int64AsNumber: true,
  copyBuffers: true,
} as Options;

const BOXES = [Number, String, Boolean, BigInt];

let encoder: Encoder | undefined;
let decoder: Decoder | undefined;

/** CBOR, the default of Spring Boot's clients. Node has it built in, and a page lists it in `codecs`. */
export const cborCodec: Codec = {
  mimeType: MimeType.CBOR,
  encode(value) {
    const plain = asInJson(value, '');
    if (plain === undefined) throw new TypeError(`CBOR cannot hold a ${typeof value}`);
    return (encoder ??= new Encoder(OPTIONS)).encode(plain);
  },
  decode: (bytes) => (decoder ??= new Decoder(OPTIONS)).decode(toPlainCbor(bytes)) as unknown,
};

/** What JSON.stringify would make of a value, except that binary data, bigints, maps and sets stay. */
function asInJson(given: unknown, key: string | number): unknown {
  let value = given as { toJSON?: (key: string) => unknown } | null | undefined;
  if (
    (typeof value === 'object' || typeof value === 'function') &&
    typeof value?.toJSON === 'function' &&
    !ArrayBuffer.isView(value)
  ) {
    value = value.toJSON(String(key)) as typeof value;
  }
  if (typeof value === 'number') {
    // The encoder writes a number beyond 32 bits as a float, and a bigint as an integer.
    const isWide = Number.isSafeInteger(value) && (value >= 2 ** 32 || value < -(2 ** 31));
    return isWide ? BigInt(value) : Number.isFinite(value) ? value : null;
  }
  // The encoder would write half a surrogate pair as bytes that are not UTF-8.
  if (typeof value === 'string') return (value as { toWellFormed?(): string }).toWellFormed?.() ?? value;
  if (typeof value === 'function' || typeof value === 'symbol') return undefined;
  if (typeof value !== 'object' || value === null) return value;
  if (Array.isArray(value)) {
    const items: unknown[] = [];
    for (let i = 0; i < value.length; i++) items.push(asInJson(value[i], i) ?? null);
    return items;
  }
  if (value.constructor !== Object) {
    if (ArrayBuffer.isView(value) || value instanceof ArrayBuffer) return value;
    if (value instanceof Set) return new Set(asInJson([...value], key) as unknown[]);
    if (value instanceof Map) return new Map(asInJson([...value], key) as [unknown, unknown][]);
    if (BOXES.some((box) => value instanceof box)) return asInJson(value.valueOf(), key);
  }
  // In a Map, keys such as `constructor` and `__proto__` are nothing special.
  const fields = new Map<string, unknown>();
  for (const name of Object.keys(value)) {
    const field = asInJson((value as Record<string, unknown>)[name], name);
    if (field !== undefined) fields.set(name, field);
  }
  return fields;
}
