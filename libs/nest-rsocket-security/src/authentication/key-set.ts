import { createPublicKey, type JsonWebKey, type KeyObject } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { quote } from 'nest-rsocket/core';
import { cannotVerify, invalidCredentials } from '../errors.js';
import { fetchJson } from '../support/fetch-json.js';
import { logger } from '../support/logger.js';
import { algorithmsOf, DEFAULT_TIMEOUT, type JwtAlgorithm, type JwtOptions } from './jwt-options.js';
import { algorithmNamed } from './jwt-token.js';

/** A key that the issuer has withdrawn stops working within this time. */
const MAX_AGE = 5 * 60_000;
/** Anyone can send an unknown key id, so fetches are this far apart. */
const COOLDOWN = 1000;

interface PublishedKey {
  readonly id: unknown;
  readonly key: KeyObject;
  readonly algorithms: readonly JwtAlgorithm[];
}

/** An issuer's public keys, fetched when first needed and again when a token names a new one. */
export class KeySet {
  private keys: PublishedKey[] = [];
  private discovered: string | undefined;
  private fetchedAt = -Infinity;
  private triedAt = -Infinity;
  private refreshing: Promise<void> | undefined;

  constructor(private readonly options: JwtOptions) {
    requireSafeUrl(options.jwksUri ?? options.issuer!, options.jwksUri ? 'jwt.jwksUri' : 'jwt.issuer');
  }

  async keyFor(id: unknown, algorithm: JwtAlgorithm): Promise<KeyObject> {
    if (!this.find(id, algorithm) || Date.now() - this.fetchedAt > MAX_AGE) {
      await (this.refreshing ??= this.refresh().finally(() => (this.refreshing = undefined)));
    }
    const key = this.find(id, algorithm);
    if (!key) throw invalidCredentials("the token's key is not among the issuer's");
    return key;
  }

  /** Keys of different kinds may share an id. */
  private find(id: unknown, algorithm: JwtAlgorithm): KeyObject | undefined {
    const fitting = this.keys.filter(({ algorithms }) => algorithms.includes(algorithm));
    if (id === undefined) return fitting.length === 1 ? fitting[0].key : undefined;
    return fitting.find((candidate) => candidate.id === id)?.key;
  }

  /** It waits out the cooldown rather than refuse, so that a flood of false ids cannot block a real rotation. */
  private async refresh(): Promise<void> {
    await delay(Math.min(Math.max(0, this.triedAt + COOLDOWN - Date.now()), COOLDOWN));
    this.triedAt = Date.now();
    const { jwksUri, issuer, timeout = DEFAULT_TIMEOUT } = this.options;
    try {
      const address = jwksUri ?? (this.discovered ??= await discover(issuer!, timeout));
      const { status, body } = await fetchJson(address, timeout);
      if (!body) throw new Error(`the answer has the status ${status}`);
      const keys = Array.isArray(body.keys) ? (body.keys as JsonWebKey[]).flatMap(readSigningKey) : [];
      if (keys.length === 0) throw new Error('the answer holds no signing key');
      this.keys = keys;
      this.fetchedAt = Date.now();
    } catch (error) {
      const address = jwksUri ?? this.discovered ?? issuer!;
      // The issuer may have moved its keys.
      this.discovered = undefined;
      logger.error(`Cannot fetch the keys of ${quote(address)}: ${quote((error as Error).message)}`);
      throw cannotVerify("the issuer's keys cannot be fetched", error);
    }
  }
}

/** A key for another purpose, or of an unknown kind, is left out and does not spoil the rest (RFC 7517, 5). */
function readSigningKey(jwk: JsonWebKey): PublishedKey[] {
  try {
    const { kid, use = 'sig', key_ops: operations, alg, d: privatePart } = jwk;
    if (use !== 'sig' || privatePart !== undefined) return [];
    if (Array.isArray(operations) && !operations.includes('verify')) return [];
    const key = createPublicKey({ key: jwk, format: 'jwk' });
    const algorithms = algorithmsOf(key).filter((name) => !alg || name === algorithmNamed(alg));
    return [{ id: kid, key, algorithms }];
  } catch {
    return [];
  }
}

async function discover(issuer: string, timeout: number): Promise<string> {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  const places = [
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
  ];
  for (const place of places) {
    const { body } = await fetchJson(place, timeout);
    if (!body) continue;
    if (body.issuer !== issuer) {
      throw new Error(`it calls itself ${String(body.issuer)}, and jwt.issuer must be exactly that`);
    }
    return requireSafeUrl(String(body.jwks_uri), "The issuer's jwks_uri");
  }
  throw new Error('it has no discovery document; set jwt.jwksUri');
}

/** Whoever can alter the keys on their way can sign any token. */
export function isSafeUrl(address: string): boolean {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  const isLoopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url?.hostname ?? '');
  return url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopback);
}

function requireSafeUrl(address: string, name: string): string {
  if (isSafeUrl(address)) return address;
  throw new TypeError(`${name} must be an https URL (http is for loopback only), not ${quote(address)}.`);
}
