import { isUtf8 } from 'node:buffer';
import { invalidCredentials } from '../errors.js';
import type { Claims } from './claims.js';

const MAX_LENGTH = 16 * 1024;

/** Our own words only: a parser's message may quote the token. */
export const REFUSALS = {
  malformed: 'the token is no JWT',
  expired: 'the token has expired',
  early: 'the token is not valid yet',
  audience: 'the token is for another audience',
  issuer: 'the token is from another issuer',
  algorithm: "the token's algorithm is not accepted",
  signature: "the token's signature is wrong",
  other: 'the token is not valid',
};

/** A token that has been read, which says nothing of who wrote it. */
export interface Jwt {
  readonly text: string;
  readonly header: Claims;
  readonly claims: Claims;
}

export function readJwt(text: string): Jwt {
  // Passport reads a header, and would verify only what stands before a space.
  if (text.length > MAX_LENGTH || !/^[\w-]+\.[\w-]+\.[\w-]*$/.test(text)) {
    throw invalidCredentials(REFUSALS.malformed);
  }
  const [header, claims] = text.split('.', 2).map(readPart);
  return { text, header, claims };
}

function readPart(encoded: string): Claims {
  try {
    const bytes = Buffer.from(encoded, 'base64url');
    // Broken UTF-8 would read as U+FFFD, and make two names one.
    const part: unknown = isUtf8(bytes) && JSON.parse(bytes.toString());
    if (isObject(part)) return part;
  } catch {
    // The parser's message would quote the token.
  }
  throw invalidCredentials(REFUSALS.malformed);
}

export function isObject(value: unknown): value is Claims {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** An `alg`, under the name that the options use: newer issuers name EdDSA by its curve. */
export function algorithmNamed(alg: unknown): unknown {
  return alg === 'Ed25519' || alg === 'Ed448' ? 'EdDSA' : alg;
}
