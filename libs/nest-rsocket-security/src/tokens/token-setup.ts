import type { JwtOptions } from '../authentication/jwt-options.js';
import { logger } from '../support/logger.js';
import { isAtLeast } from '../support/numbers.js';
import type { Surroundings } from '../surroundings.js';
import { GuardedStore } from './guarded-store.js';
import { MemoryTokenStore } from './memory-store.js';
import { Revocations } from './revocations.js';
import { TokenSigner, type TokenOptions } from './token-signer.js';

export const TOKEN_OPTIONS = [
  'accessLifetime',
  'refreshLifetime',
  'maxLifetime',
  'store',
  'privateKey',
  'keyId',
];

export interface TokenIssuing {
  readonly revocations: Revocations;
  readonly signer: TokenSigner | undefined;
  readonly accessLifetime: number;
  readonly refreshLifetime: number;
  readonly maxLifetime: number;
}

export async function setUpTokens(
  options: TokenOptions,
  jwt: JwtOptions | undefined,
  _surroundings: Surroundings,
): Promise<TokenIssuing> {
  if (!jwt) throw new TypeError('The option tokens needs the option jwt, which verifies what it issues.');
  const {
    accessLifetime = 5 * 60_000,
    refreshLifetime = 7 * 24 * 3_600_000,
    maxLifetime = Infinity,
    store = new MemoryTokenStore(),
  } = options;
  if (!isAtLeast(accessLifetime, 1000) || !isAtLeast(refreshLifetime, accessLifetime)) {
    throw new TypeError(
      'tokens.accessLifetime is a number of milliseconds, 1,000 or more, and refreshLifetime is at least as long.',
    );
  }
  if (maxLifetime !== Infinity && !isAtLeast(maxLifetime, 1000)) {
    throw new TypeError('tokens.maxLifetime is a number of milliseconds, 1,000 or more.');
  }
  const revocations = new Revocations(new GuardedStore(store, logger));
  const signer = TokenSigner.hasKey(jwt, options) ? await TokenSigner.create(jwt, options) : undefined;
  return { revocations, signer, accessLifetime, refreshLifetime, maxLifetime };
}
