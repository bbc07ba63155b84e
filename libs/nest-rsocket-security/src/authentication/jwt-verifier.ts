import type { KeyObject } from 'node:crypto';
import type { Strategy } from 'passport';
import { cannotVerify, invalidCredentials } from '../errors.js';
import { isPromise, type Awaitable } from '../support/awaitable.js';
import { logger } from '../support/logger.js';
import type { Surroundings } from '../surroundings.js';
import { FAMILY_CLAIM } from '../tokens/token-signer.js';
import { verifyEdDsa } from './eddsa.js';
import {
  algorithmsFor,
  DEFAULT_TIMEOUT,
  staticKeyOf,
  type JwtAlgorithm,
  type JwtOptions,
} from './jwt-options.js';
import { algorithmNamed, REFUSALS, type Jwt } from './jwt-token.js';
import { isSafeUrl, KeySet } from './key-set.js';
import { loadPassport, loadPassportJwt } from './passport.js';

/** Rejects a token that is forged, out of date or for others. Resolves to the user of the application's strategy. */
export type VerifyToken = (token: Jwt) => Promise<unknown>;

/** The public half of `tokens.privateKey`, and `tokens.keyId`. */
export interface OwnKey {
  readonly key: KeyObject;
  readonly id: string | undefined;
}

interface Keys {
  readonly algorithms: readonly JwtAlgorithm[];
  keyFor(id: unknown, algorithm: JwtAlgorithm): Awaitable<KeyObject>;
}

export async function verifierFor(
  options: JwtOptions,
  ownKey: OwnKey | undefined,
  surroundings: Surroundings,
): Promise<VerifyToken> {
  const { strategy } = options;
  if (strategy) {
    const run = await loadPassport();
    return async ({ text }) => {
      // Asked for late, since the application's may be made after the module.
      const found = typeof strategy === 'string' ? strategy : surroundings.resolve<Strategy>(strategy);
      return inTime(run(found, text), 'strategy', options);
    };
  }
  const keysOf = keyChoice(options, ownKey);
  const verifyWithPassport = await loadPassportJwt(options);
  return async (token) => {
    const keys = keysOf(token);
    const algorithm = keys.algorithms.find((name) => name === algorithmNamed(token.header.alg));
    if (!algorithm) throw invalidCredentials(REFUSALS.algorithm);
    const key = await keys.keyFor(token.header.kid, algorithm);
    if (algorithm === 'EdDSA') verifyEdDsa(token, key, options);
    else await verifyWithPassport(token.text, key, algorithm);
    return undefined;
  };
}

/** Only the options supply keys. A header's `jwk`, `jku` and `x5u` are the sender's word, and are never read. */
function keyChoice(options: JwtOptions, ownKey: OwnKey | undefined): (token: Jwt) => Keys {
  const only = (key: KeyObject): Keys => ({
    algorithms: algorithmsFor(key, options.algorithms),
    keyFor: () => key,
  });
  const publishesKeys = options.jwksUri !== undefined || isSafeUrl(options.issuer ?? '');
  const staticKey = staticKeyOf(options) ?? (publishesKeys ? undefined : ownKey?.key);
  if (staticKey) {
    const keys = only(staticKey);
    return () => keys;
  }
  const keySet = new KeySet(options);
  const published: Keys = {
    algorithms: algorithmsFor(undefined, options.algorithms),
    keyFor: (id, algorithm) => keySet.keyFor(id, algorithm),
  };
  if (!ownKey) return () => published;
  // What this instance signed needs no key set, which the application may never publish.
  const own = only(ownKey.key);
  return ({ header, claims }) => (FAMILY_CLAIM in claims && header.kid === ownKey.id ? own : published);
}

/** The application's code may wait for a database that never answers. */
export function inTime<T>(result: Awaitable<T>, option: string, options: JwtOptions): Awaitable<T> {
  if (!isPromise(result)) return result;
  const { timeout = DEFAULT_TIMEOUT } = options;
  let timer: NodeJS.Timeout;
  const late = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => {
      logger.error(`jwt.${option} gave no answer in ${timeout} ms (jwt.timeout).`);
      reject(cannotVerify('the token cannot be checked'));
    }, timeout).unref();
  });
  return Promise.race([result, late]).finally(() => clearTimeout(timer));
}
