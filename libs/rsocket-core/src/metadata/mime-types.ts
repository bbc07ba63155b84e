import type { ByteReader } from '../support/byte-cursor.js';
import { concat, encodeUtf8 } from '../support/bytes.js';
import { quote } from '../support/log.js';

/** The MIME types that this package gives a meaning to. */
export const MimeType = {
  JSON: 'application/json',
  CBOR: 'application/cbor',
  TEXT: 'text/plain',
  BYTES: 'application/octet-stream',
  DATA_MIME_TYPE: 'message/x.rsocket.mime-type.v0',
  ACCEPT_MIME_TYPES: 'message/x.rsocket.accept-mime-types.v0',
  AUTHENTICATION: 'message/x.rsocket.authentication.v0',
  ZIPKIN_TRACING: 'message/x.rsocket.tracing-zipkin.v0',
  ROUTING: 'message/x.rsocket.routing.v0',
  COMPOSITE: 'message/x.rsocket.composite-metadata.v0',
} as const;

/** The well-known table. A type's id is its index. */
const WELL_KNOWN: (string | undefined)[] = [
  'application/avro',
  'application/cbor',
  'application/graphql',
  'application/gzip',
  'application/javascript',
  'application/json',
  'application/octet-stream',
  'application/pdf',
  'application/vnd.apache.thrift.binary',
  'application/vnd.google.protobuf',
  'application/xml',
  'application/zip',
  'audio/aac',
  'audio/mp3',
  'audio/mp4',
  'audio/mpeg3',
  'audio/mpeg',
  'audio/ogg',
  'audio/opus',
  'audio/vorbis',
  'image/bmp',
  'image/gif',
  'image/heic-sequence',
  'image/heic',
  'image/heif-sequence',
  'image/heif',
  'image/jpeg',
  'image/png',
  'image/tiff',
  'multipart/mixed',
  'text/css',
  'text/csv',
  'text/html',
  'text/plain',
  'text/xml',
  'video/H264',
  'video/H265',
  'video/VP8',
  'application/x-hessian',
  'application/x-java-object',
  'application/cloudevents+json',
  'application/x-capnp',
  'application/x-flatbuffers',
];
WELL_KNOWN[0x7a] = MimeType.DATA_MIME_TYPE;
WELL_KNOWN[0x7b] = MimeType.ACCEPT_MIME_TYPES;
WELL_KNOWN[0x7c] = MimeType.AUTHENTICATION;
WELL_KNOWN[0x7d] = MimeType.ZIPKIN_TRACING;
WELL_KNOWN[0x7e] = MimeType.ROUTING;
WELL_KNOWN[0x7f] = MimeType.COMPOSITE;

const WELL_KNOWN_FLAG = 0x80;
const ID_BYTES: Uint8Array[] = [];
const UNASSIGNED = /^unassigned\/0x([0-7][0-9a-f])$/;

/**
 * A name as the extensions write it: one byte, which is either the flag and an id in `table`, or the
 * length of the ASCII name that follows, less one.
 */
export function encodeName(name: string, table = WELL_KNOWN): Uint8Array {
  // From the end, where the types are that most requests carry.
  let id = table.lastIndexOf(name);
  if (id < 0) id = parseInt(UNASSIGNED.exec(name)?.[1] ?? '-1', 16);
  if (id >= 0) return (ID_BYTES[id] ??= Uint8Array.of(WELL_KNOWN_FLAG | id));
  if (!/^[\x20-\x7e]{1,128}$/.test(name)) {
    throw new TypeError(`The type name ${quote(name)} must be 1 to 128 ASCII characters.`);
  }
  return concat([Uint8Array.of(name.length - 1), encodeUtf8(name)]);
}

/** An id from a later edition of the table gets a name that `encodeName` turns back into it. */
export function readName(reader: ByteReader, table = WELL_KNOWN): string {
  const first = reader.uint8();
  if (!(first & WELL_KNOWN_FLAG)) return reader.text(first + 1);
  const id = first & ~WELL_KNOWN_FLAG;
  return table[id] ?? `unassigned/0x${id.toString(16).padStart(2, '0')}`;
}

/** Without parameters such as a charset, and in lower case. */
export function essenceOf(mimeType: string): string {
  return mimeType.split(';')[0].trim().toLowerCase();
}
