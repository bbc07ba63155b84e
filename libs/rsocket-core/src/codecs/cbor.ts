import { Decoder, Encoder, type Options } from 'cbor-x';
import { MimeType } from '../metadata/mime-types.js';
import { toPlainCbor } from './cbor-screen.js';
import type { Codec } from './codec.js';

/** Standard CBOR, as Jackson reads and writes it, with the values that JSON would give. */
const OPTIONS = {
  useRecords: false,
  mapsAsObjects: true,
  variableMapSize: true,
  tagUint8Array: false,
  useTag259ForMaps: false,
  int64AsNumber: true,
  copyBuffers: true,
  useToJSON: true,
} as Options;

let encoder: Encoder | undefined;
let decoder: Decoder | undefined;

export const cborCodec: Codec = {
  mimeType: MimeType.CBOR,
  encode: (value) => (encoder ??= new Encoder(OPTIONS)).encode(value),
  decode: (bytes) => (decoder ??= new Decoder(OPTIONS)).decode(toPlainCbor(bytes)) as unknown,
};
