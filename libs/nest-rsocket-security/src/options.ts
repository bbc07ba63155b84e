import type { Type } from '@nestjs/common';
import { refuseUnknownOptions } from 'nest-rsocket/core';
import type { AuditEvent } from './audit.js';
import type { Authenticator } from './authentication/authenticator.js';
import { JWT_OPTIONS, type JwtOption } from './authentication/jwt-setup.js';
import { SIMPLE_OPTIONS } from './authentication/simple-setup.js';
import type { SimpleOptions } from './authentication/simple.js';
import type { Rules } from './authorization/rules.js';
import type { PermissionEvaluator } from './methods/scope.js';
import type { RoleOptions } from './principal.js';
import { TOKEN_OPTIONS } from './tokens/token-setup.js';
import type { TokenOptions } from './tokens/token-signer.js';

/** A class among these options is looked up among the application's providers. */
export interface RSocketSecurityOptions extends RoleOptions {
  /** Accepts a username and a password. */
  simple?: SimpleOptions;
  /** Accepts bearer tokens. */
  jwt?: JwtOption;
  /** Turns on `TokenService`, and the check of its tokens against the store. */
  tokens?: TokenOptions;
  /** They are asked first, in order. */
  authenticators?: readonly (Type<Authenticator> | Authenticator)[];
  /** Default: the setup and every request need authentication. */
  rules?: (rules: Rules) => unknown;
  /** HTTP routes authenticate their `Authorization` header too. Rules do not apply to them. */
  http?: boolean;
  /** Told of each sign-in, failure, denial, expiry and revocation. */
  audit?: (event: AuditEvent) => unknown;
  /** Also accepts Spring's deprecated basic and bearer MIME types. */
  legacyMimeTypes?: boolean;
  /** Answers the `hasPermission` of policies. */
  permissionEvaluator?: Type<PermissionEvaluator> | PermissionEvaluator;
  /**
   * Keeps the caller in AsyncLocalStorage, which slows a whole Node 20 process. Default: on where method
   * security is used or `SecurityContext` is injected.
   */
  trackCaller?: boolean;
}

const NAMES = {
  simple: SIMPLE_OPTIONS,
  jwt: JWT_OPTIONS,
  tokens: TOKEN_OPTIONS,
  http: null,
  audit: null,
  authenticators: null,
  rules: null,
  legacyMimeTypes: null,
  permissionEvaluator: null,
  trackCaller: null,
  rolePrefix: null,
  roleHierarchy: null,
};

/** A misspelt option would be a check that silently does not happen. */
export function checkOptionNames(options: RSocketSecurityOptions): void {
  refuseUnknownOptions('RSocketSecurityModule', options, NAMES);
}
