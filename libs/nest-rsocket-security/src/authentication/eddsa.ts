import { verify, type KeyObject } from 'node:crypto';
import { invalidCredentials } from '../errors.js';
import type { Claims } from './claims.js';
import type { JwtOptions } from './jwt-options.js';
import { REFUSALS, type Jwt } from './jwt-token.js';

/** What passport-jwt checks, for the one algorithm that it lacks. Node has it, so it needs no package. */
export function verifyEdDsa({ text, claims }: Jwt, key: KeyObject, options: JwtOptions): void {
  const end = text.lastIndexOf('.');
  const encoded = text.slice(end + 1);
  const signature = Buffer.from(encoded, 'base64url');
  // Spare bits would give one token several spellings, and a way around a list of barred ones.
  const isSigned =
    signature.toString('base64url') === encoded &&
    verify(null, Buffer.from(text.slice(0, end)), key, signature);
  const refusal = isSigned ? faultIn(claims, options) : REFUSALS.signature;
  if (refusal) throw invalidCredentials(refusal);
}

function faultIn(claims: Claims, { issuer, audience, clockTolerance = 0 }: JwtOptions): string | undefined {
  const { nbf = -Infinity, exp = Infinity } = claims;
  if (typeof nbf !== 'number' || typeof exp !== 'number') return REFUSALS.other;
  if (Date.now() < nbf * 1000 - clockTolerance) return REFUSALS.early;
  if (Date.now() >= exp * 1000 + clockTolerance) return REFUSALS.expired;
  const named: unknown[] = [claims.aud].flat();
  if (audience && ![audience].flat().some((one) => named.includes(one))) return REFUSALS.audience;
  return issuer && claims.iss !== issuer ? REFUSALS.issuer : undefined;
}
