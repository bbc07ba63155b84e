import type { Connection, Credentials } from 'nest-rsocket/core';
import { invalidCredentials } from '../errors.js';
import type { Principals } from '../principal.js';
import { after, type Awaitable } from '../support/awaitable.js';
import { BoundedMap } from '../support/bounded-map.js';
import type { Revocations } from '../tokens/revocations.js';
import { FAMILY_CLAIM, OWN_AUTHORITIES_CLAIM } from '../tokens/token-signer.js';
import { requireAccessToken, requiredCertificate } from './access-token.js';
import type { Authenticator, Identity } from './authenticator.js';
import { tenantOf, toList, userFromClaims, type Claims } from './claims.js';
import type { JwtOptions } from './jwt-options.js';
import { readJwt, REFUSALS, type Jwt } from './jwt-token.js';
import { inTime, type VerifyToken } from './jwt-verifier.js';

const MAX_REMEMBERED = 10_000;
/** So that a withdrawn key is noticed. Expiry and revocation are checked on every use. */
const REMEMBER_FOR = 60_000;

export interface Issuer {
  readonly options: JwtOptions;
  readonly verify: VerifyToken;
  /** Whether its tokens may be those of `TokenService`. */
  readonly isOwn: boolean;
}

interface Verified {
  readonly identity: Identity;
  readonly until: number;
  /** What can differ between two uses of one token. */
  readonly checkUse: ((connection: Connection) => Awaitable<Identity>) | undefined;
}

export class JwtAuthenticator implements Authenticator {
  /** Checking a signature costs as much as four requests. */
  private readonly verified = new BoundedMap<string, Verified>(MAX_REMEMBERED);
  private readonly pending = new Map<string, Promise<Verified>>();

  constructor(
    private readonly issuerNamed: (iss: unknown) => Issuer | undefined,
    private readonly principals: Principals,
    private readonly revocations: Revocations | undefined,
  ) {}

  authenticate(credentials: Credentials, connection: Connection): Awaitable<Identity> | undefined {
    if (!('token' in credentials)) return undefined;
    const { token } = credentials;
    const known = this.verified.get(token);
    if (known && Date.now() < known.until && !known.identity.signal?.aborted) return use(known, connection);
    return this.verify(token).then((verified) => use(verified, connection));
  }

  private async verify(text: string): Promise<Verified> {
    const running = this.pending.get(text);
    if (running) return running;
    const token = readJwt(text);
    const issuer = this.issuerNamed(token.claims.iss);
    if (!issuer) throw invalidCredentials(REFUSALS.issuer);
    // The application's strategy may look the user up, and then expects to be asked every time.
    if (issuer.options.strategy) return this.check(token, issuer);
    const pending = this.check(token, issuer);
    this.pending.set(text, pending);
    try {
      const verified = await pending;
      this.verified.set(text, verified);
      return verified;
    } finally {
      this.pending.delete(text);
    }
  }

  private async check(token: Jwt, issuer: Issuer): Promise<Verified> {
    const { options } = issuer;
    requireAccessToken(token, options);
    const certificate = requiredCertificate(token.claims, options);
    const identity = await this.identityOf(token.claims, issuer, await issuer.verify(token));
    return {
      identity,
      until: Math.min(identity.expiresAt ?? Infinity, Date.now() + REMEMBER_FOR),
      checkUse: checkOfUse(token, identity, certificate, options),
    };
  }

  private async identityOf(claims: Claims, { options, isOwn }: Issuer, details: unknown): Promise<Identity> {
    const expiresAt =
      typeof claims.exp === 'number' ? claims.exp * 1000 + (options.clockTolerance ?? 0) : undefined;
    const tenant = tenantOf(claims, options.claims);
    const family = claims[FAMILY_CLAIM];
    if (typeof family === 'string' && isOwn) {
      // The token service wrote these claims, so the mapping for other issuers' does not apply.
      const user = {
        ...userFromClaims(claims, {}, details),
        authorities: toList(claims[OWN_AUTHORITIES_CLAIM]),
      };
      const signal = await this.revocations?.watch(family, expiresAt ?? Infinity);
      return { user: this.principals.create(user), expiresAt, signal, tenant };
    }
    // Taken as it is, it could sign out one of our users, or be one of our tokens that escapes revocation.
    if (typeof family === 'string' && this.revocations) {
      throw invalidCredentials(`only the token service's issuer may set ${FAMILY_CLAIM}`);
    }
    return {
      user: this.principals.create(userFromClaims(claims, options.claims, details)),
      expiresAt,
      tenant,
    };
  }
}

function use({ identity, checkUse }: Verified, connection: Connection): Awaitable<Identity> {
  return checkUse ? checkUse(connection) : identity;
}

function checkOfUse(
  { header, claims }: Jwt,
  identity: Identity,
  fingerprint: string | undefined,
  options: JwtOptions,
): Verified['checkUse'] {
  const { validate } = options;
  if (fingerprint === undefined && !validate) return undefined;
  return (connection) => {
    if (fingerprint !== undefined && connection.certificate?.fingerprint256 !== fingerprint) {
      throw invalidCredentials('the token is bound to a client certificate that this connection lacks');
    }
    if (!validate) return identity;
    return after(inTime<unknown>(validate(claims, header), 'validate', options), (verdict) => {
      if (verdict !== true) throw invalidCredentials('the application does not accept the token');
      return identity;
    });
  };
}
