// An option that can have no effect is most often a check that its author believes in.

import type { SimpleOptions } from './authentication/simple.js';
import type { UserService } from './authentication/users.js';
import { shared } from './methods/scope.js';
import type { RSocketSecurityOptions } from './options.js';
import { logger } from './support/logger.js';
import { remedyForRehash } from './tokens/rehashes.js';
import type { TokenIssuing } from './tokens/token-setup.js';
import type { TokenOptions } from './tokens/token-signer.js';

interface Application {
  readonly tokens: TokenIssuing | undefined;
  readonly userService: UserService | undefined;
  readonly servesHttp: boolean;
}

export function warnOfIdleOptions(options: RSocketSecurityOptions, application: Application): void {
  const { tokens, userService, servesHttp } = application;
  if (options.permissionEvaluator && !shared.methodsAreSecured) {
    warn(
      'permissionEvaluator',
      'only method security asks it, and no method has any. Add @PreAuthorize(hasPermission(…))',
    );
  }
  if (options.http && !servesHttp) {
    warn('http', "this application has no HTTP routes of Nest's. Make it with NestFactory.create");
  }
  for (const { timeout, secret, publicKey, validate } of [options.jwt ?? []].flat()) {
    if (timeout === undefined || validate || !(secret ?? publicKey)) continue;
    warn('jwt.timeout', 'a fixed key waits for nothing. For the life of a token, set tokens.accessLifetime');
  }
  if (options.simple) checkEncoders(options.simple);
  if (!tokens) return;
  checkTokens(options.tokens!, tokens);
  const remedy = userService?.updatePassword && remedyForRehash(tokens);
  if (remedy) warn("The user service's updatePassword", `a rehash would sign the user out. ${remedy}`);
}

function checkEncoders({ users, encoders = {}, defaultEncoder }: SimpleOptions): void {
  for (const id of Object.keys(encoders)) {
    if (!users || id === defaultEncoder || users.some(({ password }) => password.startsWith(`{${id}}`))) {
      continue;
    }
    warn(`simple.encoders.${id}`, `no password of simple.users starts with {${id}}. Check its spelling`);
  }
}

function checkTokens(given: TokenOptions, { signer, maxLifetime }: TokenIssuing): void {
  if (signer) {
    for (const name of ['accessLifetime', 'refreshLifetime'] as const) {
      if ((given[name] ?? 0) <= maxLifetime) continue;
      warn(`tokens.${name}`, 'tokens.maxLifetime is shorter, and ends every token first. Change one of them');
    }
    return;
  }
  const remedy = 'To sign tokens, set jwt.secret or tokens.privateKey';
  for (const name of ['accessLifetime', 'refreshLifetime', 'maxLifetime', 'keyId'] as const) {
    if (given[name] !== undefined) warn(`tokens.${name}`, `this instance only verifies. ${remedy}`);
  }
  if (given.store) return;
  logger.warn(
    `This instance signs no tokens and shares no store, so it refuses every token of a TokenService. Set tokens.store to the issuer's. ${remedy}.`,
  );
}

function warn(option: string, reason: string): void {
  logger.warn(`${option} has no effect: ${reason}.`);
}
