import type { Type } from '@nestjs/common';
import type { Authenticator } from './authentication/authenticator.js';
import type { JwtOptions } from './authentication/jwt-options.js';
import type { SimpleOptions } from './authentication/simple.js';
import type { Rules } from './authorization/rules.js';
import type { PermissionEvaluator } from './methods/policy.js';
import type { RoleOptions } from './principal.js';
import type { TokenOptions } from './tokens/token-signer.js';

/** A class among these options is looked up among the application's providers. */
export interface RSocketSecurityOptions extends RoleOptions {
  simple?: SimpleOptions;
  jwt?: JwtOptions;
  /** Turns on `TokenService`, and the check of its tokens against the store. */
  tokens?: TokenOptions;
  /** They are asked first, in order. */
  authenticators?: readonly (Type<Authenticator> | Authenticator)[];
  /** Default: the setup and every request need authentication. */
  rules?: (rules: Rules) => unknown;
  /** Also accepts Spring's deprecated basic and bearer MIME types. */
  legacyMimeTypes?: boolean;
  permissionEvaluator?: Type<PermissionEvaluator> | PermissionEvaluator;
  /**
   * Keeps the caller in AsyncLocalStorage, which slows a whole Node 20 process. Default: on where method
   * security is used or `SecurityContext` is injected.
   */
  trackCaller?: boolean;
}

const NAMES = {
  '': [
    'simple',
    'jwt',
    'tokens',
    'authenticators',
    'rules',
    'legacyMimeTypes',
    'permissionEvaluator',
    'trackCaller',
    'rolePrefix',
    'roleHierarchy',
  ],
  simple: ['users', 'userService', 'throttle', 'concurrency', 'lookupTimeout'],
  jwt: [
    'secret',
    'publicKey',
    'jwksUri',
    'issuer',
    'audience',
    'algorithms',
    'clockTolerance',
    'strategy',
    'claims',
  ],
  'simple.throttle': ['attempts', 'delay', 'maxDelay'],
  'simple.users[]': [
    'username',
    'password',
    'roles',
    'authorities',
    'claims',
    'details',
    'disabled',
    'enabled',
  ],
  'jwt.claims': ['name', 'roles', 'authorities', 'authorityPrefix'],
  tokens: ['accessLifetime', 'refreshLifetime', 'store', 'privateKey', 'keyId'],
} as const;

/** A misspelt option would be a check that silently does not happen. */
export function refuseUnknownOptions(options: RSocketSecurityOptions): void {
  const { simple, jwt, tokens } = options;
  const groups: [keyof typeof NAMES, object | undefined][] = [
    ['', options],
    ['simple', simple],
    ['jwt', jwt],
    ['tokens', tokens],
    ['simple.throttle', simple?.throttle],
    ['jwt.claims', jwt?.claims],
  ];
  for (const user of simple?.users ?? []) groups.push(['simple.users[]', user]);
  for (const [group, given] of groups) {
    const known: readonly string[] = NAMES[group];
    const unknown = Object.keys(given ?? {}).find((name) => !known.includes(name));
    if (unknown) {
      throw new TypeError(
        `RSocketSecurityModule has no option ${group && `${group}.`}${unknown}. It has: ${known.join(', ')}.`,
      );
    }
  }
}
