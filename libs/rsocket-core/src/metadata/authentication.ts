import { ByteReader } from '../support/byte-cursor.js';
import { concat, decodeUtf8, encodeUtf8 } from '../support/bytes.js';
import type { MetadataEntry } from './composite.js';
import { MimeType, encodeName, readName } from './mime-types.js';

/** The well-known authentication types. A type's id is its index. */
const AUTH_TYPES = ['simple', 'bearer'];

/** What a caller proves its identity with: a password, a bearer token, or a type of your own. */
export type Credentials =
  | { readonly username: string; readonly password: string }
  | { readonly token: string }
  /** An authentication type of your own. */
  | { readonly type: string; readonly payload: Uint8Array };

export function credentialsEntry(credentials: Credentials): MetadataEntry {
  return { mimeType: MimeType.AUTHENTICATION, content: encodeCredentials(credentials) };
}

/** The content of a `message/x.rsocket.authentication.v0` entry. */
export function encodeCredentials(credentials: Credentials): Uint8Array {
  const { token, username, password, type, payload } = credentials as Partial<Record<string, unknown>>;
  if (typeof token === 'string' && token !== '') {
    // A gateway sends one with every call, so the type takes the place of a filler and nothing is copied.
    const content = encodeUtf8(` ${token}`);
    content.set(encodeName('bearer', AUTH_TYPES));
    return content;
  }
  if (typeof username === 'string' && typeof password === 'string') {
    const name = encodeUtf8(username);
    if (name.length > 0xffff) throw new RangeError('A username takes at most 65,535 bytes.');
    const length = Uint8Array.of(name.length >>> 8, name.length);
    return concat([encodeName('simple', AUTH_TYPES), length, name, encodeUtf8(password)]);
  }
  if (typeof type === 'string' && payload) {
    return concat([encodeName(type, AUTH_TYPES), payload as Uint8Array]);
  }
  throw new TypeError('The option auth must give { username, password } or a { token } that is not empty.');
}

/** Throws a RangeError for malformed input. */
export function decodeCredentials(content: Uint8Array): Credentials {
  const reader = new ByteReader(content);
  const type = readName(reader, AUTH_TYPES);
  if (type === 'bearer') return { token: decodeUtf8(reader.rest()) };
  if (type === 'simple') {
    return { username: reader.text(reader.uint16()), password: decodeUtf8(reader.rest()) };
  }
  return { type, payload: reader.rest() };
}
