import { createPublicKey, createSecretKey, type KeyObject } from 'node:crypto';
import type { Type } from '@nestjs/common';
import { isAtLeast } from '../support/numbers.js';
import type { ClaimMapping } from './claims.js';

export type JwtAlgorithm = `${'HS' | 'RS' | 'PS' | 'ES'}${256 | 384 | 512}`;

/** Give one of `secret`, `publicKey`, `jwksUri` and `strategy`, or else an `issuer` to discover keys from. */
export interface JwtOptions {
  /** For HMAC: 32 bytes or more. */
  secret?: string | Uint8Array;
  /** PEM, or a KeyObject. */
  publicKey?: string | Buffer | KeyObject;
  jwksUri?: string;
  issuer?: string;
  audience?: string | readonly string[];
  /** Default: HS256 for a secret, the one that fits a public key, RS256 and ES256 for a key set. */
  algorithms?: readonly JwtAlgorithm[];
  /** Milliseconds by which a token may be late or early. Default: 0. */
  clockTolerance?: number;
  /** The application's own passport strategy: its class, or the name that it is registered under. */
  strategy?: Type | string;
  claims?: ClaimMapping;
}

const KEY_SOURCES = ['secret', 'publicKey', 'jwksUri', 'strategy'] as const;
const ALGORITHM_BY_CURVE: Partial<Record<string, JwtAlgorithm>> = {
  prime256v1: 'ES256',
  secp384r1: 'ES384',
  secp521r1: 'ES512',
};

export function checkJwtOptions(options: JwtOptions): void {
  const given = KEY_SOURCES.filter((source) => source in options);
  // An unset environment variable must not turn a secret into discovery, or a check into none.
  const blank = [...given, 'issuer' as const, 'audience' as const].find(
    (name) => name in options && !options[name]?.valueOf(),
  );
  if (blank) throw new TypeError(`jwt.${blank} is empty. Give it a value, or leave it out.`);
  if (given.length > 1) throw new TypeError(`jwt takes one source of keys, not ${given.join(' and ')}.`);
  if (given.length === 0 && !options.issuer) {
    throw new TypeError(`jwt needs one of ${KEY_SOURCES.join(', ')} and issuer.`);
  }
  const ignored = (['issuer', 'audience', 'algorithms'] as const).find(
    (name) => options.strategy && options[name],
  );
  if (ignored) {
    throw new TypeError(`jwt.${ignored} has no effect beside jwt.strategy. Set it in the strategy.`);
  }
  if (!isAtLeast(options.clockTolerance ?? 0, 0)) {
    throw new TypeError('jwt.clockTolerance is a number of milliseconds, 0 or more.');
  }
}

/** A KeyObject verifies forty times as fast as a string. */
export function staticKeyOf(options: JwtOptions): KeyObject | undefined {
  const { secret, publicKey } = options;
  if (secret !== undefined) {
    const bytes = Buffer.from(secret);
    if (bytes.includes('-----BEGIN')) {
      throw new TypeError('jwt.secret holds a PEM key. Pass it as jwt.publicKey.');
    }
    return createSecretKey(bytes);
  }
  if (publicKey === undefined) return undefined;
  try {
    return typeof publicKey === 'object' && 'type' in publicKey && publicKey.type === 'public'
      ? publicKey
      : createPublicKey(publicKey);
  } catch (error) {
    throw new TypeError('jwt.publicKey is no key. Give its PEM text, not a file name.', { cause: error });
  }
}

/** Pinned, so that a token's own header never chooses how it is checked. */
export function algorithmsFor(key: KeyObject | undefined, given: JwtOptions['algorithms']): JwtAlgorithm[] {
  const isSecret = key?.type === 'secret';
  const usual = isSecret
    ? 'HS256'
    : key && (ALGORITHM_BY_CURVE[key.asymmetricKeyDetails?.namedCurve ?? ''] ?? 'RS256');
  const algorithms: JwtAlgorithm[] = given ? [...given] : usual ? [usual] : ['RS256', 'ES256'];
  const fits = isSecret ? /^HS(256|384|512)$/ : /^[RPE]S(256|384|512)$/;
  if (algorithms.length === 0 || !algorithms.every((name) => fits.test(name))) {
    throw new TypeError(
      `jwt.algorithms must list ${isSecret ? 'HS algorithms for a secret' : 'RS, PS or ES algorithms for public keys'}.`,
    );
  }
  const needed = Math.max(...algorithms.map((name) => Number(name.slice(2)) / 8));
  if (isSecret && key.symmetricKeySize! < needed) {
    throw new TypeError(
      `jwt.secret has ${key.symmetricKeySize} bytes, and needs ${needed} or more. Make one with: openssl rand -base64 ${needed}`,
    );
  }
  return algorithms;
}
