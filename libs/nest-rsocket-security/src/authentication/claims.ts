import { invalidCredentials } from '../errors.js';
import type { UserDescription } from '../principal.js';

/** The members of a token's payload or header. */
export type Claims = Readonly<Record<string, unknown>>;

/** A claim's name, a dotted path such as `realm_access.roles`, or a function. */
type ClaimSource<T> = string | ((claims: Claims) => T | undefined);

export interface ClaimMapping {
  /** Default: `sub`. */
  name?: ClaimSource<string>;
  /** A list, or a string with spaces. Default: `roles`. */
  roles?: ClaimSource<readonly string[]>;
  /** Likewise. Default: `scope`, or else `scp`. */
  authorities?: ClaimSource<readonly string[]>;
  /** Put before each authority. Default: `SCOPE_`. */
  authorityPrefix?: string;
  /** What a renewal must keep. Default: `tenant`, `tenant_id`, `tid` and `org_id`. */
  tenant?: ClaimSource<unknown>;
}

const TENANT_CLAIMS = ['tenant', 'tenant_id', 'tid', 'org_id'];

export function tenantOf(claims: Claims, mapping: ClaimMapping = {}): unknown {
  if (mapping.tenant) return read(claims, mapping.tenant);
  const present = TENANT_CLAIMS.filter((name) => claims[name] !== undefined);
  // One that never changes, such as a directory's `tid`, must not hide a change of another.
  if (present.length > 1) return JSON.stringify(present.map((name) => [name, claims[name]]));
  return present.length === 1 ? claims[present[0]] : undefined;
}

/** `details` is the user that the application's own strategy returned. Its roles, if any, stand. */
export function userFromClaims(
  claims: Claims,
  mapping: ClaimMapping = {},
  details?: unknown,
): UserDescription {
  const own = (details ?? {}) as Claims;
  const name = read(claims, mapping.name ?? 'sub') ?? own.username ?? own.name ?? own.id;
  if ((typeof name !== 'string' && typeof name !== 'number') || name === '') {
    throw invalidCredentials('the token names no subject (jwt.claims.name)');
  }
  const { authorityPrefix = 'SCOPE_' } = mapping;
  const scopes = mapping.authorities ? read(claims, mapping.authorities) : (claims.scope ?? claims.scp);
  return {
    name: String(name),
    roles: toList(mapping.roles ? read(claims, mapping.roles) : (own.roles ?? claims.roles)),
    authorities: toList(scopes).map((scope) => authorityPrefix + scope),
    claims,
    details,
  };
}

function read(claims: Claims, source: ClaimSource<unknown>): unknown {
  if (typeof source === 'function') return source(claims);
  // Namespaced claims are URLs, dots and all.
  if (Object.hasOwn(claims, source)) return claims[source];
  return source.split('.').reduce<unknown>((value, key) => {
    return typeof value === 'object' && value !== null && Object.hasOwn(value, key)
      ? (value as Claims)[key]
      : undefined;
  }, claims);
}

export function toList(value: unknown): string[] {
  const items: unknown[] = typeof value === 'string' ? value.split(' ') : Array.isArray(value) ? value : [];
  return items.filter((item): item is string => typeof item === 'string' && item !== '');
}
