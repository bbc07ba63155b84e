import {
  MimeType,
  decodeCredentials,
  type Credentials,
  type Metadata,
  type MetadataEntry,
} from 'nest-rsocket/core';
import { invalidCredentials } from '../errors.js';

const LEGACY_BASIC = 'message/x.rsocket.authentication.basic.v0';
const LEGACY_BEARER = 'message/x.rsocket.authentication.bearer.v0';

/** Throws for anything that was meant as credentials and is none: it must not pass for anonymous. */
export function credentialsIn(metadata: Metadata, acceptLegacy: boolean): Credentials | undefined {
  let found: MetadataEntry | undefined;
  for (const entry of metadata.entries) {
    const { mimeType } = entry;
    if (mimeType === MimeType.ROUTING || !isAuthenticationType(mimeType)) continue;
    if (found) throw invalidCredentials('the metadata has more than one authentication entry');
    found = entry;
  }
  if (!found) return undefined;
  if (found.mimeType === MimeType.AUTHENTICATION) return decodeStandard(found.content);
  if (found.mimeType !== LEGACY_BASIC && found.mimeType !== LEGACY_BEARER) {
    throw invalidCredentials(`the authentication MIME type is unknown. Send ${MimeType.AUTHENTICATION}`);
  }
  if (!acceptLegacy) {
    throw invalidCredentials(
      `${found.mimeType} is a legacy type. Send ${MimeType.AUTHENTICATION}, or set legacyMimeTypes on the server`,
    );
  }
  const bytes = Buffer.from(found.content);
  return found.mimeType === LEGACY_BEARER ? { token: bytes.toString() } : decodeLegacyBasic(bytes);
}

function isAuthenticationType(mimeType: string): boolean {
  return mimeType === MimeType.AUTHENTICATION || /^message\/x\.rsocket\.authentication\./i.test(mimeType);
}

function decodeStandard(content: Uint8Array): Credentials {
  // A well-known type sets the first bit. Text in its place is a common slip.
  if (content[0] < 0x80 && /^(eyJ|Bearer )/i.test(Buffer.from(content.subarray(0, 7)).toString('latin1'))) {
    throw invalidCredentials(
      'the token is not framed. It must follow the byte 0x81, with no "Bearer " before it',
    );
  }
  try {
    return decodeCredentials(content);
  } catch {
    throw invalidCredentials('the authentication entry is malformed');
  }
}

/** The username's length takes four bytes here, where the standard has two. */
function decodeLegacyBasic(bytes: Buffer): Credentials {
  const end = bytes.length < 4 ? Infinity : 4 + bytes.readUInt32BE(0);
  if (end > bytes.length) throw invalidCredentials('the authentication entry is malformed');
  return { username: bytes.toString('utf8', 4, end), password: bytes.toString('utf8', end) };
}
