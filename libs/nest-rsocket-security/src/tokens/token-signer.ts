import {
  createHmac,
  createPrivateKey,
  createPublicKey,
  createSecretKey,
  hkdfSync,
  randomUUID,
  sign,
  type KeyObject,
} from 'node:crypto';
import { optionalPeer } from 'nest-rsocket';
import { toList } from '../authentication/claims.js';
import {
  algorithmsFor,
  staticKeyOf,
  type JwtAlgorithm,
  type JwtOptions,
} from '../authentication/jwt-options.js';
import { invalidCredentials } from '../errors.js';
import type { TokenFamily, TokenStore } from './token-store.js';

export const FAMILY_CLAIM = 'token_family';
export const OWN_AUTHORITIES_CLAIM = 'authorities';
const SCOPE_PREFIX = 'SCOPE_';
const RESERVED_CLAIMS = ['exp', 'nbf', 'iat', 'iss', 'aud'];

export interface TokenOptions {
  /** Milliseconds. Default: 5 minutes. */
  accessLifetime?: number;
  /** Milliseconds from each refresh. Default: 7 days. */
  refreshLifetime?: number;
  /** Milliseconds from the sign-in, which no refresh extends. Default: no limit. */
  maxLifetime?: number;
  /** Default: in memory. */
  store?: TokenStore;
  /** Signs access tokens, where `jwt` has no secret. */
  privateKey?: string | Buffer | KeyObject;
  /** The `kid` header of access tokens. */
  keyId?: string;
}

/** What a sign-in or a refresh gives to its caller. */
export interface Tokens {
  /** What a client sends as `auth: { token }`. */
  accessToken: string;
  /** Buys the next pair, once. A second use revokes the family. */
  refreshToken: string;
  /** When the access token ends, in milliseconds since the epoch. */
  expiresAt: number;
}

export interface RefreshToken {
  readonly name: string;
  readonly familyId: string;
  readonly refreshId: string;
  /** For a store that does not keep it. */
  readonly startedAt: number | undefined;
}

type JsonWebToken = typeof import('jsonwebtoken');

export class TokenSigner {
  readonly #key: KeyObject;
  /** Another key, so that no verifier of access tokens, ours or not, can take one for the other. */
  readonly #refreshKey: KeyObject;
  readonly #stampKey: KeyObject;
  private readonly algorithm: JwtAlgorithm | 'EdDSA';
  private readonly claims: { iss?: string; aud?: string | readonly string[] };

  private constructor(
    private readonly jsonwebtoken: JsonWebToken,
    jwt: JwtOptions,
    private readonly keyId: string | undefined,
    key: KeyObject,
  ) {
    const material = key.type === 'secret' ? key.export() : key.export({ type: 'pkcs8', format: 'der' });
    this.#key = key;
    const keyFor = (use: string): KeyObject =>
      createSecretKey(Buffer.from(hkdfSync('sha256', material, '', use, 32)));
    this.#refreshKey = keyFor('nest-rsocket refresh token');
    this.#stampKey = keyFor('nest-rsocket password stamp');
    this.algorithm = key.asymmetricKeyType === 'ed25519' ? 'EdDSA' : algorithmsFor(key, jwt.algorithms)[0];
    this.claims = { iss: jwt.issuer, aud: jwt.audience };
  }

  static async create(jwt: JwtOptions, options: TokenOptions): Promise<TokenSigner> {
    const jsonwebtoken = await optionalPeer(
      'The option tokens',
      'jsonwebtoken',
      () => import('jsonwebtoken'),
    );
    return new TokenSigner(jsonwebtoken, jwt, options.keyId, signingKey(jwt, options));
  }

  /** Whether this instance can sign, or only checks what others have signed. */
  static hasKey(jwt: JwtOptions, options: TokenOptions): boolean {
    return jwt.secret !== undefined || options.privateKey !== undefined;
  }

  /** The access token does not outlast `end`. */
  sign(family: TokenFamily, accessLifetime: number, end: number): Tokens {
    // A JWT counts whole seconds. Rounding up keeps a short lifetime from being none.
    const exp = Math.min(Math.ceil((Date.now() + accessLifetime) / 1000), Math.floor(end / 1000));
    const common = { sub: family.name, [FAMILY_CLAIM]: family.id };
    const extra = Object.fromEntries(
      Object.entries(family.claims).filter(([name]) => !RESERVED_CLAIMS.includes(name)),
    );
    const access = {
      ...extra,
      ...scopeClaimOf(family),
      ...this.claims,
      ...common,
      exp,
      jti: randomUUID(),
      roles: family.roles,
      [OWN_AUTHORITIES_CLAIM]: family.authorities,
    };
    const refresh = {
      ...common,
      exp: Math.ceil(family.expiresAt / 1000),
      jti: family.refreshId,
      started_at: family.startedAt,
    };
    return {
      accessToken: this.signAccess(access),
      refreshToken: this.jsonwebtoken.sign(refresh, this.#refreshKey, { algorithm: 'HS256' }),
      expiresAt: exp * 1000,
    };
  }

  /** So that whoever reads the store cannot test guesses at a weakly hashed password. */
  sealStamp(name: string, stamp: string): string {
    return createHmac('sha256', this.#stampKey)
      .update(JSON.stringify([name, stamp]))
      .digest('base64url');
  }

  readRefreshToken(token: string): RefreshToken {
    try {
      const claims = this.jsonwebtoken.verify(token, this.#refreshKey, { algorithms: ['HS256'] }) as Record<
        string,
        string
      >;
      const startedAt = Number(claims.started_at) || undefined;
      return { name: claims.sub, familyId: claims[FAMILY_CLAIM], refreshId: claims.jti, startedAt };
    } catch (error) {
      const expired = (error as Error).name === 'TokenExpiredError';
      throw invalidCredentials(
        expired ? 'the refresh token has expired. Sign in again' : 'that is no refresh token',
      );
    }
  }

  private signAccess(claims: object): string {
    const { algorithm, keyId } = this;
    if (algorithm !== 'EdDSA') {
      return this.jsonwebtoken.sign(claims, this.#key, { algorithm, ...(keyId && { keyid: keyId }) });
    }
    // jsonwebtoken has no EdDSA.
    const signed = [
      { alg: algorithm, typ: 'JWT', kid: keyId },
      { ...claims, iat: Math.floor(Date.now() / 1000) },
    ]
      .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
      .join('.');
    return `${signed}.${sign(null, Buffer.from(signed), this.#key).toString('base64url')}`;
  }
}

/** The standard claim, which other verifiers read. A name with a space would there be two scopes. */
function scopeClaimOf({ authorities, claims }: TokenFamily): { scope?: string } {
  const scopes = authorities
    .filter((authority) => authority.startsWith(SCOPE_PREFIX))
    .map((authority) => authority.slice(SCOPE_PREFIX.length))
    .filter((scope) => /^\S+$/.test(scope));
  if (scopes.length === 0) return {};
  // Verifiers read `scp` only where there is no `scope`.
  return { scope: [...new Set([...toList(claims.scope ?? claims.scp), ...scopes])].join(' ') };
}

function signingKey(jwt: JwtOptions, { privateKey }: TokenOptions): KeyObject {
  const verifying = staticKeyOf(jwt);
  if (privateKey === undefined) return verifying!;
  if (jwt.secret !== undefined) {
    throw new TypeError('jwt.secret signs the tokens. Leave out tokens.privateKey.');
  }
  const key = readPrivateKey(privateKey);
  if (verifying && !createPublicKey(key).equals(verifying)) {
    throw new TypeError(
      'tokens.privateKey does not belong to jwt.publicKey, so its tokens would be refused.',
    );
  }
  return key;
}

function readPrivateKey(given: string | Buffer | KeyObject): KeyObject {
  try {
    return typeof given === 'object' && 'type' in given && given.type === 'private'
      ? given
      : createPrivateKey(given as string | Buffer);
  } catch (error) {
    throw new TypeError(
      'tokens.privateKey is no private key. Give its unencrypted PEM text, not a file name.',
      { cause: error },
    );
  }
}
