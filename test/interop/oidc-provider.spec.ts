import { jest } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { CurrentUser, type JwtOptions, type Principal, RSocketSecurityModule } from 'nest-rsocket/security';
import { generateKeyPairSync } from 'node:crypto';
import { failure, range } from '../support/events.js';
import { answer } from '../support/nest-calls.js';
import { closeAfterTest, startApp } from '../support/nest.js';
import { AUDIENCE, Issuer, newKey } from './support/issuer.js';

const REPORTER = { name: 'reporter', authorities: ['SCOPE_read'] };
const UNKNOWN_KEY = { status: 401, message: expect.stringContaining("not among the issuer's") };

@Controller()
class CallerRoutes {
  @MessagePattern('me')
  me(@CurrentUser() { name, authorities }: Principal) {
    return { name, authorities };
  }
}

async function startIssuer(key = newKey(), path?: string) {
  return closeAfterTest(await new Issuer(path).start(key));
}

async function startServer(...issuers: JwtOptions[]) {
  const list = issuers.map((one) => ({ audience: AUDIENCE, ...one }));
  const security = RSocketSecurityModule.forRoot({
    jwt: list.length === 1 ? list[0] : list,
    rules: (rules) => rules.setup().permitAll().anyRequest().authenticated(),
  });
  const { client, log } = await startApp({ imports: [security], controllers: [CallerRoutes] });
  return { log, call: (token: string) => answer(client.send('me', undefined, { auth: { token } })) };
}

// Each provider warns that it keeps its data in memory.
beforeEach(() => void jest.spyOn(console, 'warn').mockImplementation(() => {}));
afterEach(() => jest.restoreAllMocks());

describe('discovery from oidc-provider', () => {
  it.each([
    ['RS256', ''],
    ['ES256', '/realms/staff'],
  ] as const)('accepts %s tokens from an issuer at "%s", and fetches its keys once', async (alg, path) => {
    const issuer = await startIssuer(newKey(alg), path);
    const { call } = await startServer({ issuer: issuer.url });
    expect(await call(await issuer.token())).toEqual(REPORTER);
    expect(await call(await issuer.token())).toEqual(REPORTER);
    expect(issuer.keyFetches).toBe(1);
  });

  it('serves two issuers, one with Ed25519, and one of them while the other is down', async () => {
    const jwk = generateKeyPairSync('ed25519').privateKey.export({ format: 'jwk' });
    const staff = await startIssuer({ ...jwk, kid: 'ed', alg: 'EdDSA' } as any);
    const partner = await startIssuer();
    const { call } = await startServer(
      { issuer: staff.url, types: ['at+jwt'] },
      { issuer: partner.url, claims: { authorityPrefix: 'PARTNER_' } },
    );
    const token = await partner.token();
    partner.isDown = true;
    expect(await failure(call(token))).toMatchObject({ status: 503 });
    expect(await call(await staff.token())).toEqual(REPORTER);
    partner.isDown = false;
    expect(await call(token)).toEqual({ name: 'reporter', authorities: ['PARTNER_read'] });
  });

  it('takes the keys from a jwksUri', async () => {
    const issuer = await startIssuer();
    const { call } = await startServer({ jwksUri: `${issuer.url}/jwks` });
    expect(await call(await issuer.token())).toEqual(REPORTER);
  });

  it('refuses a token for another audience, and one from another issuer with the same key', async () => {
    const key = newKey();
    const [issuer, other] = [await startIssuer(key), await startIssuer(key)];
    const { call } = await startServer({ issuer: issuer.url });
    expect((await failure(call(await issuer.token('urn:interop:other')))).message).toMatch(
      /another audience/,
    );
    expect((await failure(call(await other.token()))).message).toMatch(/another issuer/);
  });

  it('denies, and logs the right name, when the issuer calls itself otherwise', async () => {
    const issuer = await startIssuer();
    const { call, log } = await startServer({ issuer: `${issuer.url}/` });
    expect(await failure(call(await issuer.token()))).toMatchObject({ status: 503 });
    expect(await log.line('calls itself')).toContain(`${issuer.url}, and jwt.issuer must be exactly that`);
  });

  it('starts while the issuer is down, denies, and serves once it is up', async () => {
    const issuer = await startIssuer();
    const token = await issuer.token();
    issuer.isDown = true;
    const { call } = await startServer({ issuer: issuer.url });
    expect(await failure(call(token))).toMatchObject({ status: 503 });
    issuer.isDown = false;
    expect(await call(token)).toEqual(REPORTER);
  });
});

describe('key rotation at oidc-provider', () => {
  /** The server knows `oldKey`, and has not yet seen `oldToken`. */
  async function startWithKnownKey() {
    const oldKey = newKey();
    const issuer = await startIssuer(oldKey);
    const { call } = await startServer({ issuer: issuer.url });
    await call(await issuer.token());
    return { issuer, call, oldKey, oldToken: await issuer.token() };
  }

  it('accepts a new key at once, and the old one while it is published', async () => {
    const { issuer, call, oldKey, oldToken } = await startWithKnownKey();
    issuer.useKeys(newKey('RS256'), oldKey);
    expect(await call(await issuer.token())).toEqual(REPORTER);
    expect(await call(oldToken)).toEqual(REPORTER);
  });

  it('refuses a withdrawn key once it has met the new one', async () => {
    const { issuer, call, oldToken } = await startWithKnownKey();
    issuer.useKeys(newKey());
    expect(await call(await issuer.token())).toEqual(REPORTER);
    expect(await failure(call(oldToken))).toMatchObject(UNKNOWN_KEY);
  });

  it('refuses a withdrawn key after five minutes, even in a token that it has accepted', async () => {
    const { issuer, call, oldToken } = await startWithKnownKey();
    expect(await call(oldToken)).toEqual(REPORTER);
    issuer.useKeys(newKey());
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 5 * 60_000 + 1);
    expect(await failure(call(oldToken))).toMatchObject(UNKNOWN_KEY);
  });

  it('serves with the keys that it has during an outage', async () => {
    const { issuer, call, oldToken } = await startWithKnownKey();
    issuer.useKeys(newKey());
    const newToken = await issuer.token();
    issuer.isDown = true;
    expect(await failure(call(newToken))).toMatchObject({ status: 503 });
    expect(await call(oldToken)).toEqual(REPORTER);
  });

  it('shares fetches among many tokens with unknown keys, and still follows a rotation', async () => {
    const { issuer, call } = await startWithKnownKey();
    const stranger = await startIssuer();
    const strangers = await Promise.all(range(30).map(() => stranger.token()));
    issuer.useKeys(newKey());
    const token = await issuer.token();
    const [user, ...errors] = await Promise.all([
      call(token),
      ...strangers.map((other) => failure(call(other))),
    ]);
    expect(user).toEqual(REPORTER);
    expect(errors).toMatchObject(strangers.map(() => UNKNOWN_KEY));
    expect(issuer.keyFetches).toBeLessThanOrEqual(3);
  });
});
