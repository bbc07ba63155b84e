import { createPublicKey, KeyObject } from 'node:crypto';
import type { Type } from '@nestjs/common';
import { quote } from 'nest-rsocket/core';
import { logger } from '../support/logger.js';
import type { Surroundings } from '../surroundings.js';
import type { TokenIssuing } from '../tokens/token-setup.js';
import type { TokenOptions } from '../tokens/token-signer.js';
import { checkJwtOptions, staticKeyOf, type JwtOptions } from './jwt-options.js';
import { verifierFor, type OwnKey } from './jwt-verifier.js';
import { JwtAuthenticator, type Issuer } from './jwt.js';

export const JWT_OPTIONS = {
  secret: null,
  publicKey: null,
  jwksUri: null,
  issuer: null,
  audience: null,
  algorithms: null,
  clockTolerance: null,
  strategy: null,
  claims: ['name', 'roles', 'authorities', 'authorityPrefix', 'tenant'],
  types: null,
  proofCheckedByProxy: null,
  validate: null,
  timeout: null,
};

/** The option `jwt`: one issuer, or several that a token's `iss` chooses among. */
export type JwtOption = JwtOptions | readonly JwtOptions[];

function entriesOf(option: JwtOption | undefined): JwtOptions[] {
  return option ? [option].flat() : [];
}

export function checkJwtOption(option: JwtOption): void {
  if (!Array.isArray(option)) return checkJwtOptions(option as JwtOptions, false);
  if (option.length === 0) throw new TypeError('jwt is an empty list. Give it an issuer, or leave it out.');
  const seen = new Set<string>();
  for (const [index, options] of (option as (JwtOptions | undefined)[]).entries()) {
    if (typeof options?.issuer !== 'string') {
      throw new TypeError(`jwt[${index}] needs an issuer, since a token's iss chooses among the entries.`);
    }
    if (seen.has(options.issuer)) throw new TypeError(`jwt lists the issuer ${quote(options.issuer)} twice.`);
    seen.add(options.issuer);
    checkJwtOptions(options, true);
  }
}

/** The providers that the option names. */
export function classesIn(option: JwtOption | undefined): Type[] {
  // This runs before the check, which reports an entry that is no object.
  const strategies = entriesOf(option).map((options: JwtOptions | undefined) => options?.strategy);
  return strategies.filter((strategy) => typeof strategy === 'function');
}

/** The issuer whose tokens `TokenService` signs: the first that holds its key, or else one that may. */
export function ownIssuerIn(option: JwtOption | undefined, tokens?: TokenOptions): JwtOptions | undefined {
  const entries = entriesOf(option);
  const key = ownKeyOf(tokens)?.key;
  const holdsKey = (options: JwtOptions): boolean =>
    key ? staticKeyOf(options)?.equals(key) === true : options.secret !== undefined;
  const holder = entries.find(holdsKey);
  if (holder || !key) return holder ?? entries[0];
  const keyless = entries.filter((options) => !staticKeyOf(options));
  if (keyless.length > 1) {
    throw new TypeError(
      'tokens.privateKey could belong to several entries of jwt. Give your own entry its publicKey.',
    );
  }
  return keyless[0] ?? entries[0];
}

function ownKeyOf({ privateKey, keyId }: TokenOptions = {}): OwnKey | undefined {
  if (privateKey === undefined || (privateKey instanceof KeyObject && privateKey.type !== 'private')) {
    return undefined;
  }
  try {
    return { key: createPublicKey(privateKey), id: keyId || undefined };
  } catch {
    // The signer says what is wrong with it.
    return undefined;
  }
}

export async function setUpJwt(
  option: JwtOption,
  tokens: TokenIssuing | undefined,
  surroundings: Surroundings,
  tokenOptions?: TokenOptions,
): Promise<JwtAuthenticator> {
  const isList = Array.isArray(option);
  // Without `tokens`, nothing says which of several issuers may bypass its claim mapping.
  const own = tokens || !isList ? ownIssuerIn(option, tokenOptions) : undefined;
  if (own && isList) logger.log(`The tokens of TokenService have the issuer ${quote(own.issuer!)}.`);
  const issuers = new Map<unknown, Issuer>();
  for (const options of entriesOf(option)) {
    const isOwn = options === own;
    const verify = await verifierFor(options, isOwn ? ownKeyOf(tokenOptions) : undefined, surroundings);
    issuers.set(options.issuer, { options, verify, isOwn });
    warnOfRisks(options);
  }
  const [first] = issuers.values();
  const issuerNamed = (iss: unknown): Issuer | undefined => (isList ? issuers.get(iss) : first);
  return new JwtAuthenticator(issuerNamed, surroundings.principals, tokens?.revocations);
}

function warnOfRisks(options: JwtOptions): void {
  const source = options.issuer ?? options.jwksUri;
  if (source && !options.audience && !options.strategy) {
    logger.warn(
      `jwt.audience is not set for ${quote(String(source))}, so its ID tokens, and its tokens for other services, are accepted here. Set it to this service's name at the issuer.`,
    );
  }
  const bits = staticKeyOf(options)?.asymmetricKeyDetails?.modulusLength;
  if (bits !== undefined && bits < 2048) {
    logger.warn(`jwt.publicKey has ${bits} bits, which is too few to rule out forgery. Use 2,048 or more.`);
  }
}
