import { RSocketError, type Logger } from 'nest-rsocket/core';
import type { Strategy } from 'passport';
import { invalidCredentials } from '../errors.js';
import { optionalPeer } from '../support/optional-peer.js';
import { readJwtPart } from './claims.js';
import { algorithmsFor, staticKeyOf, type JwtOptions } from './jwt-options.js';
import { KeySet } from './key-set.js';

const PACKAGES = 'passport passport-jwt';

/** Resolves to the strategy's user, or rejects. */
export type VerifyToken = (token: string) => Promise<unknown>;

/** All that a strategy sees of a request. The payload is not in it, so no token there can count. */
export function passportRequest(token: string | undefined): object {
  const headers = token === undefined ? {} : { authorization: `Bearer ${token}` };
  const header = (name: string): string | undefined =>
    name.toLowerCase() === 'authorization' ? headers.authorization : undefined;
  return { headers, url: '/', body: {}, query: {}, cookies: {}, header, get: header };
}

/** `strategy` is asked for late, since the application's may be made after the module. */
export async function verifierFor(strategy: () => Strategy | string): Promise<VerifyToken> {
  const passport = await optionalPeer('The option jwt', PACKAGES, () => import('passport'));
  return (token) =>
    new Promise((resolve, reject) => {
      const done = (error: Error | null, user: unknown, info: unknown): void => {
        if (error) reject(error);
        else if (user) resolve(user);
        else reject(toRefusal(info));
      };
      const run = passport.authenticate(forOneCall(strategy()), { session: false }, done) as (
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

/** passport-jwt, set up from the options. Its user is the token's claims. */
export async function strategyFrom(options: JwtOptions, logger: Logger): Promise<Strategy> {
  const key = staticKeyOf(options);
  const algorithms = algorithmsFor(key, options.algorithms);
  const keySet = key ? undefined : await KeySet.create(options, logger);
  const { Strategy, ExtractJwt } = await optionalPeer(
    'The option jwt',
    PACKAGES,
    () => import('passport-jwt'),
  );
  const keyFor = async (token: string): Promise<unknown> => key ?? keySet!.keyFor(readJwtPart(token, 0).kid);
  return new Strategy(
    {
      jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(),
      secretOrKeyProvider: (_request, token: string, done) => {
        keyFor(token)
          .then((found) => done(null, found as Buffer))
          .catch(done);
      },
      algorithms,
      issuer: options.issuer,
      audience: options.audience as string | string[] | undefined,
      jsonWebTokenOptions: { clockTolerance: (options.clockTolerance ?? 0) / 1000 },
    },
    (claims: object, done) => done(null, claims),
  );
}

/** Our own words only: a parser's message may quote the token. */
const REASONS: [RegExp, string][] = [
  [/^jwt expired/, 'the token has expired'],
  [/^jwt not active/, 'the token is not valid yet'],
  [/^jwt audience invalid/, 'the token is for another audience'],
  [/^jwt issuer invalid/, 'the token is from another issuer'],
  [/^invalid algorithm/, "the token's algorithm is not accepted"],
  [/^invalid signature|^jwt signature is required/, "the token's signature is wrong"],
];

function toRefusal(info: unknown): RSocketError {
  if (info instanceof RSocketError) return info;
  const message = (info as Partial<Error> | undefined)?.message ?? '';
  return invalidCredentials(
    REASONS.find(([pattern]) => pattern.test(message))?.[1] ?? 'the token is not valid',
  );
}
