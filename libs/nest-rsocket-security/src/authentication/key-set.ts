import { createPublicKey, type KeyObject } from 'node:crypto';
import { setTimeout as delay } from 'node:timers/promises';
import { quote, type Logger } from 'nest-rsocket/core';
import { cannotVerify, invalidCredentials } from '../errors.js';
import { optionalPeer } from '../support/optional-peer.js';
import type { JwtOptions } from './jwt-options.js';

/** A key that the issuer has withdrawn stops working within this time. */
const MAX_AGE = 5 * 60_000;
/** Anyone can send an unknown key id, so fetches are this far apart. */
const COOLDOWN = 1000;
const FETCH_TIMEOUT = 5000;

type JwksClientClass = typeof import('jwks-rsa').JwksClient;

/** An issuer's public keys, fetched when first needed and again when a token names a new one. */
export class KeySet {
  private keys: { id: string | undefined; key: KeyObject }[] = [];
  private fetchedAt = -Infinity;
  private triedAt = -Infinity;
  private refreshing: Promise<void> | undefined;

  private constructor(
    private readonly JwksClient: JwksClientClass,
    private jwksUri: string | undefined,
    private readonly issuer: string | undefined,
    private readonly logger: Logger,
  ) {}

  static async create({ jwksUri, issuer }: JwtOptions, logger: Logger): Promise<KeySet> {
    requireSafeUrl(jwksUri ?? issuer!, jwksUri ? 'jwt.jwksUri' : 'jwt.issuer');
    const { JwksClient } = await optionalPeer(
      'jwt.jwksUri or jwt.issuer',
      'jwks-rsa',
      () => import('jwks-rsa'),
    );
    return new KeySet(JwksClient, jwksUri, issuer, logger);
  }

  async keyFor(id: unknown): Promise<KeyObject> {
    if (!this.find(id) || Date.now() - this.fetchedAt > MAX_AGE) {
      await (this.refreshing ??= this.refresh().finally(() => (this.refreshing = undefined)));
    }
    const key = this.find(id);
    if (!key) throw invalidCredentials("the token's key is not among the issuer's");
    return key;
  }

  private find(id: unknown): KeyObject | undefined {
    if (id === undefined) return this.keys.length === 1 ? this.keys[0].key : undefined;
    return this.keys.find((candidate) => candidate.id === id)?.key;
  }

  /** It waits out the cooldown rather than refuse, so that a flood of false ids cannot block a real rotation. */
  private async refresh(): Promise<void> {
    await delay(Math.min(Math.max(0, this.triedAt + COOLDOWN - Date.now()), COOLDOWN));
    this.triedAt = Date.now();
    try {
      this.jwksUri ??= await discover(this.issuer!);
      const client = new this.JwksClient({ jwksUri: this.jwksUri, cache: false, timeout: FETCH_TIMEOUT });
      const found = await client.getSigningKeys();
      this.keys = found.map((key) => ({ id: key.kid, key: createPublicKey(key.getPublicKey()) }));
      this.fetchedAt = Date.now();
    } catch (error) {
      this.logger.error(
        `Cannot fetch the keys of ${quote(this.jwksUri ?? this.issuer!)}: ${quote((error as Error).message)}`,
      );
      throw cannotVerify("the issuer's keys cannot be fetched", error);
    }
  }
}

async function discover(issuer: string): Promise<string> {
  const { origin, pathname } = new URL(issuer);
  const path = pathname.replace(/\/$/, '');
  const places = [
    `${origin}${path}/.well-known/openid-configuration`,
    `${origin}/.well-known/oauth-authorization-server${path}`,
  ];
  for (const place of places) {
    const response = await fetch(place, { signal: AbortSignal.timeout(FETCH_TIMEOUT), redirect: 'error' });
    const body = await response.text();
    if (!response.ok) continue;
    const found = JSON.parse(body) as { issuer?: unknown; jwks_uri?: unknown };
    if (found.issuer !== issuer) {
      throw new Error(`it calls itself ${String(found.issuer)}, and jwt.issuer must be exactly that`);
    }
    return requireSafeUrl(String(found.jwks_uri), "The issuer's jwks_uri");
  }
  throw new Error('it has no discovery document; set jwt.jwksUri');
}

/** Whoever can alter the keys on their way can sign any token. */
function requireSafeUrl(address: string, name: string): string {
  const url = URL.canParse(address) ? new URL(address) : undefined;
  const isLoopback = /^(localhost|127(\.\d+){3}|\[::1\])$/.test(url?.hostname ?? '');
  if (url?.protocol === 'https:' || (url?.protocol === 'http:' && isLoopback)) return address;
  throw new TypeError(`${name} must be an https URL (http is for loopback only), not ${quote(address)}.`);
}
