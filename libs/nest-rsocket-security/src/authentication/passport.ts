import type { KeyObject } from 'node:crypto';
import { optionalPeer } from 'nest-rsocket';
import { RSocketError } from 'nest-rsocket/core';
import type { Strategy } from 'passport';
import { invalidCredentials } from '../errors.js';
import type { JwtAlgorithm, JwtOptions } from './jwt-options.js';
import { REFUSALS } from './jwt-token.js';

const PACKAGES = 'passport passport-jwt';

/** Resolves to the strategy's user, or rejects. */
type RunStrategy = (strategy: Strategy | string, token: string) => Promise<unknown>;

/** Rejects unless the key signed the token, and its times, issuer and audience are right. */
type VerifyWithKey = (token: string, key: KeyObject, algorithm: JwtAlgorithm) => Promise<unknown>;

/** All that a strategy sees of a request. The payload is not in it, so no token there can count. */
export function passportRequest(token: string | undefined): object {
  const headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
  const header = (name: string): string | undefined =>
    name.toLowerCase() === 'authorization' ? headers.authorization : undefined;
  return { headers, url: '/', body: {}, query: {}, cookies: {}, header, get: header };
}

export async function loadPassport(): Promise<RunStrategy> {
  const passport = await optionalPeer('The option jwt', PACKAGES, () => import('passport'));
  return (strategy, token) =>
    new Promise((resolve, reject) => {
      const done = (error: Error | null, user: unknown, info: unknown): void => {
        if (error) reject(error);
        else if (user) resolve(user);
        else reject(toRefusal(info));
      };
      const run = passport.authenticate(forOneCall(strategy), { session: false }, done) as (
        ...args: unknown[]
      ) => void;
      run(passportRequest(token), {}, (error?: Error) => reject(error ?? invalidCredentials()));
    });
}

/**
 * Passport writes a call's callbacks onto the strategy, and makes a copy first only of one that it finds
 * by name. On a shared instance, one token would get the verdict of another that is checked meanwhile.
 */
function forOneCall(strategy: Strategy | string): Strategy | string {
  return typeof strategy === 'string' ? strategy : (Object.create(strategy) as Strategy);
}

/** passport-jwt, set up from the options. */
export async function loadPassportJwt(options: JwtOptions): Promise<VerifyWithKey> {
  const run = await loadPassport();
  const { Strategy, ExtractJwt } = await optionalPeer(
    'The option jwt',
    PACKAGES,
    () => import('passport-jwt'),
  );
  const common = {
    jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
    issuer: options.issuer,
    audience: options.audience as string | string[] | undefined,
    jsonWebTokenOptions: { clockTolerance: (options.clockTolerance ?? 0) / 1000 },
  };
  return (token, key, algorithm) => {
    // Its types know neither a KeyObject, which it takes, nor EdDSA, which never comes here.
    const settings = { ...common, secretOrKey: key as unknown as Buffer, algorithms: [algorithm as 'RS256'] };
    return run(new Strategy(settings, (claims: object, done) => done(null, claims)), token);
  };
}

const REASONS: [RegExp, string][] = [
  [/^jwt expired/, REFUSALS.expired],
  [/^jwt not active/, REFUSALS.early],
  [/^jwt audience invalid/, REFUSALS.audience],
  [/^jwt issuer invalid/, REFUSALS.issuer],
  [/^invalid algorithm/, REFUSALS.algorithm],
  [/^invalid signature|^jwt signature is required/, REFUSALS.signature],
];

function toRefusal(info: unknown): RSocketError {
  if (info instanceof RSocketError) return info;
  const message = (info as Partial<Error> | undefined)?.message ?? '';
  return invalidCredentials(REASONS.find(([pattern]) => pattern.test(message))?.[1] ?? REFUSALS.other);
}
