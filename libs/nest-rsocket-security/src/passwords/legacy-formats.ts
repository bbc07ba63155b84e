// Spring's deprecated encoders, which old user tables still hold. They are read, and never written.

import { createHash, timingSafeEqual } from 'node:crypto';
import { expectShape, type PasswordEncoder } from './formats.js';

function digest(algorithm: string, ...parts: (string | Buffer)[]): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash(algorithm)).digest();
}

/** Eight bytes of salt and the result of 1,024 rounds, in hexadecimal. */
const standard: PasswordEncoder = {
  verify(password, encoded) {
    const [, salt, expected] = expectShape(encoded, /^([0-9a-f]{16})([0-9a-f]{64})$/i);
    let hash = digest('sha256', Buffer.from(salt, 'hex'), password);
    for (let round = 1; round < 1024; round++) hash = digest('sha256', hash);
    return timingSafeEqual(hash, Buffer.from(expected, 'hex'));
  },
};

/** An optional salt in braces, which is hashed with its braces after the password. */
function messageDigest(algorithm: string, byteCount: number): PasswordEncoder {
  const shape = new RegExp(`^(\\{[^}]*\\})?([0-9a-f]{${byteCount * 2}})$`, 'i');
  return {
    verify(password, encoded) {
      const [, salt = '', expected] = expectShape(encoded, shape);
      return timingSafeEqual(digest(algorithm, password, salt), Buffer.from(expected, 'hex'));
    },
  };
}

/** SHA-1 and then its salt, if any, in Base64. */
const ldap: PasswordEncoder = {
  verify(password, encoded) {
    const bytes = Buffer.from(expectShape(encoded, /^\{S?SHA\}([\w+/]{27,}=*)$/i)[1], 'base64');
    return timingSafeEqual(digest('sha1', password, bytes.subarray(20)), bytes.subarray(0, 20));
  },
};

export const LEGACY_FORMATS = new Map<string, PasswordEncoder>([
  ['sha256', standard],
  ['MD5', messageDigest('md5', 16)],
  ['SHA-1', messageDigest('sha1', 20)],
  ['SHA-256', messageDigest('sha256', 32)],
  ['ldap', ldap],
]);
