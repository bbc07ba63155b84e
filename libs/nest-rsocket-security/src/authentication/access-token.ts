import { invalidCredentials } from '../errors.js';
import type { Claims } from './claims.js';
import type { JwtOptions } from './jwt-options.js';
import { isObject, type Jwt } from './jwt-token.js';

const ACCESS_TOKEN = 'at+jwt';
/** A suffix marks a type that was made for one purpose (RFC 8725, 3.11). */
const OTHER_TYPE = /\+|^(id|refresh|logout|offline)([-_]?token)?$/;
/** Keycloak puts the kind in a claim. */
const OTHER_TYPE_CLAIM = /^(refresh|offline|logout)$/i;
const CERTIFICATE_HASH = 'x5t#S256';

/** An issuer signs more than access tokens with one key, so a good signature is not enough. */
export function requireAccessToken({ header, claims }: Jwt, { types }: JwtOptions): void {
  // No extension is understood here, so any that is critical is unknown (RFC 7515, 4.1.11).
  if ('crit' in header) throw invalidCredentials('the token needs an extension that is not supported (crit)');
  const typ = header.typ ?? 'JWT';
  const type = typeof typ === 'string' ? shortType(typ) : undefined;
  const isAccepted = types
    ? types.some((one) => shortType(one) === type)
    : type !== undefined && (type === ACCESS_TOKEN || !OTHER_TYPE.test(type));
  if (!isAccepted) throw invalidCredentials('the token is no access token, by its typ (jwt.types)');
  if (isSecurityEvent(claims) || (typeof claims.typ === 'string' && OTHER_TYPE_CLAIM.test(claims.typ))) {
    throw invalidCredentials('the token is no access token');
  }
  if (type === ACCESS_TOKEN && claims.exp === undefined) {
    throw invalidCredentials('the token has no exp, which its type requires');
  }
}

/** A `typ` is a media type, whose `application/` may be left out (RFC 7515, 4.1.9). */
function shortType(typ: string): string {
  return typ
    .split(';')[0]
    .trim()
    .toLowerCase()
    .replace(/^application\//, '');
}

/** Such as a logout token. Its events are named by URIs, unlike those of an application's own claim. */
function isSecurityEvent({ events }: Claims): boolean {
  if (!isObject(events)) return false;
  const names = Object.keys(events);
  return names.length === 0 || names.some((name) => name.includes(':'));
}

/**
 * The `fingerprint256` of the certificate that a token is bound to (RFC 8705). Throws for any other binding,
 * such as DPoP's (RFC 9449): RSocket carries no proof of it, so the token would work for a thief too.
 */
export function requiredCertificate({ cnf }: Claims, options: JwtOptions): string | undefined {
  if (cnf === undefined || cnf === null || options.proofCheckedByProxy) return undefined;
  const hash = isObject(cnf) && Object.keys(cnf).length === 1 ? cnf[CERTIFICATE_HASH] : undefined;
  if (typeof hash !== 'string') {
    throw invalidCredentials('the token is bound to a key (cnf), and no proof of it can be checked');
  }
  return Buffer.from(hash, 'base64url')
    .toString('hex')
    .toUpperCase()
    .replace(/..(?!$)/g, '$&:');
}
