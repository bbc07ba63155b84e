import {
  createPrivateKey,
  createPublicKey,
  createSecretKey,
  hkdfSync,
  randomUUID,
  type KeyObject,
} from 'node:crypto';
import {
  algorithmsFor,
  staticKeyOf,
  type JwtAlgorithm,
  type JwtOptions,
} from '../authentication/jwt-options.js';
import { invalidCredentials } from '../errors.js';
import { optionalPeer } from '../support/optional-peer.js';
import type { TokenFamily, TokenStore } from './token-store.js';

export const FAMILY_CLAIM = 'token_family';
export const OWN_AUTHORITIES_CLAIM = 'authorities';
const RESERVED_CLAIMS = ['exp', 'nbf', 'iat', 'iss', 'aud'];

export interface TokenOptions {
  /** Milliseconds. Default: 5 minutes. */
  accessLifetime?: number;
  /** Milliseconds from each refresh. Default: 7 days. */
  refreshLifetime?: number;
  /** Default: in memory. */
  store?: TokenStore;
  /** Signs access tokens, where `jwt` has no secret. */
  privateKey?: string | Buffer | KeyObject;
  /** The `kid` header of access tokens. */
  keyId?: string;
}

export interface Tokens {
  accessToken: string;
  refreshToken: string;
  /** When the access token ends, in milliseconds since the epoch. */
  expiresAt: number;
}

type JsonWebToken = typeof import('jsonwebtoken');

export class TokenSigner {
  readonly #key: KeyObject;
  /** Another key, so that no verifier of access tokens, ours or not, can take one for the other. */
  readonly #refreshKey: KeyObject;
  private readonly algorithm: JwtAlgorithm;
  private readonly claims: { iss?: string; aud?: string | readonly string[] };

  private constructor(
    private readonly jsonwebtoken: JsonWebToken,
    jwt: JwtOptions,
    private readonly keyId: string | undefined,
    key: KeyObject,
  ) {
    const material = key.type === 'secret' ? key.export() : key.export({ type: 'pkcs8', format: 'der' });
    this.#key = key;
    this.#refreshKey = createSecretKey(
      Buffer.from(hkdfSync('sha256', material, '', 'nest-rsocket refresh token', 32)),
    );
    this.algorithm = algorithmsFor(key, jwt.algorithms)[0];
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

  sign(family: TokenFamily, accessLifetime: number): Tokens {
    const { algorithm, keyId, jsonwebtoken } = this;
    // A JWT counts whole seconds. Rounding up keeps a short lifetime from being none.
    const exp = Math.ceil((Date.now() + accessLifetime) / 1000);
    const common = { sub: family.name, [FAMILY_CLAIM]: family.id };
    const extra = Object.fromEntries(
      Object.entries(family.claims).filter(([name]) => !RESERVED_CLAIMS.includes(name)),
    );
    const access = {
      ...extra,
      ...this.claims,
      ...common,
      exp,
      jti: randomUUID(),
      roles: family.roles,
      [OWN_AUTHORITIES_CLAIM]: family.authorities,
    };
    const refresh = { ...common, exp: Math.ceil(family.expiresAt / 1000), jti: family.refreshId };
    return {
      accessToken: jsonwebtoken.sign(access, this.#key, { algorithm, ...(keyId && { keyid: keyId }) }),
      refreshToken: jsonwebtoken.sign(refresh, this.#refreshKey, { algorithm: 'HS256' }),
      expiresAt: exp * 1000,
    };
  }

  readRefreshToken(token: string): { familyId: string; refreshId: string } {
    try {
      const claims = this.jsonwebtoken.verify(token, this.#refreshKey, { algorithms: ['HS256'] }) as Record<
        string,
        string
      >;
      return { familyId: claims[FAMILY_CLAIM], refreshId: claims.jti };
    } catch (error) {
      const expired = (error as Error).name === 'TokenExpiredError';
      throw invalidCredentials(
        expired ? 'the refresh token has expired. Sign in again' : 'that is no refresh token',
      );
    }
  }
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
