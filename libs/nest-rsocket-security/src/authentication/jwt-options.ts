import { createPublicKey, createSecretKey, type KeyObject } from 'node:crypto';
import type { Type } from '@nestjs/common';
import { isAtLeast } from '../support/numbers.js';
import type { Awaitable } from '../support/awaitable.js';
import type { ClaimMapping, Claims } from './claims.js';

export type JwtAlgorithm = `${'HS' | 'RS' | 'PS' | 'ES'}${256 | 384 | 512}` | 'EdDSA';

/** Give one of `secret`, `publicKey`, `jwksUri` and `strategy`, or else an `issuer` to discover keys from. */
export interface JwtOptions {
  /** For HMAC: 32 bytes or more. */
  secret?: string | Uint8Array;
  /** PEM, or a KeyObject. */
  publicKey?: string | Buffer | KeyObject;
  /** The URL of a key set: https, or http on loopback. */
  jwksUri?: string;
  /** What `iss` must hold. In a list, it chooses the entry. */
  issuer?: string;
  /** What `aud` must hold. Without it, the issuer's tokens for other services are accepted too. */
  audience?: string | readonly string[];
  /** Default: HS256 for a secret, the one that fits a public key, RS256, ES256 and EdDSA for a key set. */
  algorithms?: readonly JwtAlgorithm[];
  /** Milliseconds by which a token may be late or early. Default: 0. */
  clockTolerance?: number;
  /** The application's own passport strategy: its class, or the name that it is registered under. */
  strategy?: Type | string;
  /** How a token's claims become a user. */
  claims?: ClaimMapping;
  /** The only `typ` headers to accept, such as `['at+jwt']`. Default: any that names no other kind of token. */
  types?: readonly string[];
  /** Accepts a bound token (`cnf`) without its proof. Only for a server behind a proxy that checks proofs. */
  proofCheckedByProxy?: boolean;
  /** The last word on a verified token, each time that it is presented. Only `true` accepts. */
  validate?: (claims: Claims, header: Claims) => Awaitable<boolean>;
  /** Milliseconds for each fetch from the issuer, for `strategy` and for `validate`. Default: 5,000. */
  timeout?: number;
}

export const DEFAULT_TIMEOUT = 5000;

const KEY_SOURCES = ['secret', 'publicKey', 'jwksUri', 'strategy'] as const;
const ALGORITHMS_BY_KEY: Partial<Record<string, readonly JwtAlgorithm[]>> = {
  secret: ['HS256', 'HS384', 'HS512'],
  rsa: ['RS256', 'RS384', 'RS512', 'PS256', 'PS384', 'PS512'],
  'rsa-pss': ['PS256', 'PS384', 'PS512'],
  prime256v1: ['ES256'],
  secp384r1: ['ES384'],
  secp521r1: ['ES512'],
  ed25519: ['EdDSA'],
  ed448: ['EdDSA'],
};

export function checkJwtOptions(options: JwtOptions, isInList: boolean): void {
  const given = KEY_SOURCES.filter((source) => source in options);
  // An unset environment variable must not turn a secret into discovery, or a check into none.
  const blank = [...given, ...(['issuer', 'audience', 'types', 'validate'] as const)].find(
    (name) => name in options && isBlank(options[name]),
  );
  if (blank) throw new TypeError(`jwt.${blank} is empty. Give it a value, or leave it out.`);
  if (given.length > 1) throw new TypeError(`jwt takes one source of keys, not ${given.join(' and ')}.`);
  if (given.length === 0 && !options.issuer) {
    throw new TypeError(`jwt needs one of ${KEY_SOURCES.join(', ')} and issuer.`);
  }
  const ignored = (['issuer', 'audience', 'algorithms'] as const).find(
    (name) => options.strategy && options[name] && !(isInList && name === 'issuer'),
  );
  if (ignored) {
    throw new TypeError(`jwt.${ignored} has no effect beside jwt.strategy. Set it in the strategy.`);
  }
  if (!isAtLeast(options.clockTolerance ?? 0, 0)) {
    throw new TypeError('jwt.clockTolerance is a number of milliseconds, 0 or more.');
  }
  const { types = [], validate, proofCheckedByProxy = false, timeout = DEFAULT_TIMEOUT } = options;
  if (!Array.isArray(types) || !types.every((type) => typeof type === 'string')) {
    throw new TypeError("jwt.types is a list of typ headers, such as ['at+jwt'].");
  }
  if (validate && typeof validate !== 'function') throw new TypeError('jwt.validate is a function.');
  if (typeof proofCheckedByProxy !== 'boolean') {
    throw new TypeError('jwt.proofCheckedByProxy is true or false.');
  }
  if (!Number.isInteger(timeout) || timeout < 1 || timeout > 0x7fffffff) {
    throw new TypeError('jwt.timeout is a whole number of milliseconds, 1 or more.');
  }
}

function isBlank(value: unknown): boolean {
  return !value || (Array.isArray(value) && value.length === 0);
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

/** Pinned, so that a token's own header never chooses how it is checked. No key stands for a key set. */
export function algorithmsFor(key: KeyObject | undefined, given: JwtOptions['algorithms']): JwtAlgorithm[] {
  const isSecret = key?.type === 'secret';
  const known = isSecret ? /^HS(256|384|512)$/ : /^([RPE]S(256|384|512)|EdDSA)$/;
  if (given && (given.length === 0 || ![...given].every((name) => known.test(name)))) {
    throw new TypeError(
      `jwt.algorithms must list ${isSecret ? 'HS algorithms for a secret' : 'RS, PS or ES algorithms, or EdDSA, for public keys'}.`,
    );
  }
  if (!key) return [...(given ?? (['RS256', 'ES256', 'EdDSA'] as const))];
  const possible = algorithmsOf(key);
  if (possible.length === 0) {
    throw new TypeError('The key cannot sign a JWT. Use an RSA, P-256, P-384, P-521 or Ed25519 key.');
  }
  const algorithms = given?.filter((name) => possible.includes(name)) ?? [possible[0]];
  if (algorithms.length === 0) {
    throw new TypeError(`jwt.algorithms has none that fits the key. List ${possible.join(' or ')}.`);
  }
  const needed = Math.max(...algorithms.map((name) => Number(name.slice(2)) / 8));
  if (isSecret && key.symmetricKeySize! < needed) {
    throw new TypeError(
      `jwt.secret has ${key.symmetricKeySize} bytes, and needs ${needed} or more. Make one with: openssl rand -base64 ${needed}`,
    );
  }
  return algorithms;
}

/** All that a key can do, the usual one first. */
export function algorithmsOf(key: KeyObject): readonly JwtAlgorithm[] {
  return ALGORITHMS_BY_KEY[key.asymmetricKeyDetails?.namedCurve ?? key.asymmetricKeyType ?? key.type] ?? [];
}
