import type { Credentials } from 'nest-rsocket/core';
import { invalidCredentials } from '../errors.js';
import type { Principals } from '../principal.js';
import type { Awaitable } from '../support/awaitable.js';
import { BoundedMap } from '../support/bounded-map.js';
import type { Revocations } from '../tokens/revocations.js';
import { FAMILY_CLAIM, OWN_AUTHORITIES_CLAIM } from '../tokens/token-signer.js';
import type { Authenticator, Identity } from './authenticator.js';
import { readJwtPart, toList, userFromClaims } from './claims.js';
import type { JwtOptions } from './jwt-options.js';
import type { VerifyToken } from './passport.js';

const MAX_TOKEN_LENGTH = 16 * 1024;
const MAX_REMEMBERED = 10_000;
/** So that a withdrawn key is noticed. Expiry and revocation are checked on every use. */
const REMEMBER_FOR = 60_000;

export class JwtAuthenticator implements Authenticator {
  /** Checking a signature costs as much as four requests. */
  private readonly verified = new BoundedMap<string, { identity: Identity; until: number }>(MAX_REMEMBERED);
  private readonly pending = new Map<string, Promise<Identity>>();

  constructor(
    private readonly options: JwtOptions,
    private readonly verifyToken: VerifyToken,
    private readonly principals: Principals,
    private readonly revocations: Revocations | undefined,
  ) {}

  authenticate(credentials: Credentials): Awaitable<Identity> | undefined {
    return 'token' in credentials ? this.identityOf(credentials.token) : undefined;
  }

  identityOf(token: string): Awaitable<Identity> {
    const known = this.verified.get(token);
    if (known && Date.now() < known.until && !known.identity.signal?.aborted) return known.identity;
    // The application's strategy may look the user up, and then expects to be asked every time.
    if (this.options.strategy) return this.verify(token);
    let pending = this.pending.get(token);
    if (!pending) this.pending.set(token, (pending = this.verifyAndRemember(token)));
    return pending;
  }

  private async verifyAndRemember(token: string): Promise<Identity> {
    try {
      const identity = await this.verify(token);
      this.verified.set(token, {
        identity,
        until: Math.min(identity.expiresAt ?? Infinity, Date.now() + REMEMBER_FOR),
      });
      return identity;
    } finally {
      this.pending.delete(token);
    }
  }

  private async verify(token: string): Promise<Identity> {
    const { options } = this;
    // Passport reads a header, and would verify only what stands before a space.
    if (token.length > MAX_TOKEN_LENGTH || !/^[\w.-]+$/.test(token)) {
      throw invalidCredentials('the token is no JWT');
    }
    const result = await this.verifyToken(token);
    const claims = readJwtPart(token, 1);
    const expiresAt =
      typeof claims.exp === 'number' ? claims.exp * 1000 + (options.clockTolerance ?? 0) : undefined;
    const family = claims[FAMILY_CLAIM];
    if (typeof family !== 'string') {
      return {
        user: this.principals.create(userFromClaims(claims, options.claims, options.strategy && result)),
        expiresAt,
      };
    }
    // The token service wrote these claims, so the mapping for other issuers' does not apply.
    const user = {
      ...userFromClaims(claims, {}, options.strategy && result),
      authorities: toList(claims[OWN_AUTHORITIES_CLAIM]),
    };
    const signal = await this.revocations?.watch(family, expiresAt ?? Infinity);
    return { user: this.principals.create(user), expiresAt, signal };
  }
}
