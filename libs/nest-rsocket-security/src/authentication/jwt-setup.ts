import type { Type } from '@nestjs/common';
import type { Strategy } from 'passport';
import { logger } from '../support/logger.js';
import type { Surroundings } from '../surroundings.js';
import type { TokenIssuing } from '../tokens/token-setup.js';
import type { JwtOptions } from './jwt-options.js';
import { JwtAuthenticator } from './jwt.js';
import { strategyFrom, verifierFor } from './passport.js';

export const JWT_OPTIONS = {
  secret: null,
  publicKey: null,
  jwksUri: null,
  issuer: null,
  audience: null,
  algorithms: null,
  clockTolerance: null,
  strategy: null,
  claims: ['name', 'roles', 'authorities', 'authorityPrefix'],
};

/** The option `jwt`. */
export type JwtOption = JwtOptions;

/** The providers that the option names. */
export function classesIn(option: JwtOption | undefined): Type[] {
  return typeof option?.strategy === 'function' ? [option.strategy] : [];
}

/** The issuer whose tokens `TokenService` signs. */
export function ownIssuerIn(option: JwtOption | undefined): JwtOptions | undefined {
  return option;
}

export async function setUpJwt(
  option: JwtOption,
  tokens: TokenIssuing | undefined,
  surroundings: Surroundings,
): Promise<JwtAuthenticator> {
  const strategy = option.strategy ?? (await strategyFrom(option, logger));
  const verify = await verifierFor(() =>
    typeof strategy === 'string' ? strategy : surroundings.resolve<Strategy>(strategy),
  );
  return new JwtAuthenticator(option, verify, surroundings.principals, tokens?.revocations);
}

export { checkJwtOptions as checkJwtOption } from './jwt-options.js';
