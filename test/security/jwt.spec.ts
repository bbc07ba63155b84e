import { bearer, inMs, outcome, permitAll, secret, startSecured } from './harness.js';
import {
  Controller,
  Injectable,
  UnauthorizedException,
  UseGuards,
  createParamDecorator,
} from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { errorOf } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';

const rsa = generateKeyPairSync('rsa', { modulusLength: 2048 });
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const pem = ({ publicKey }: typeof rsa) => publicKey.export({ type: 'spki', format: 'pem' }) as string;
const sub = 'ada';

async function start(jwt: any, options = {}) {
  const started = await startSecured({ jwt, rules: permitAll }, options);
  const call = (auth: any, route = 'who', data: unknown = null) =>
    outcome(started.client.send(route, data, { auth }));
  return { ...started, call };
}

test.each([
  ['RS256', rsa],
  ['ES256', ec],
] as const)('a public key verifies %s, and no other algorithm', async (algorithm, pair) => {
  const { call } = await start({ publicKey: pem(pair) });
  expect(await call(bearer({ sub }, pair.privateKey, { algorithm }))).toBe('ada');
  expect(await call(bearer({ sub }, rsa.privateKey, { algorithm: 'RS384' }))).toBe(401);
  expect(await call(bearer({ sub }, secret))).toBe(401);
  expect(await call(bearer({ sub }, null as any, { algorithm: 'none' }))).toBe(401);
});

test.each([
  [{ iss: 'other' }, /another issuer/],
  [{ aud: 'other' }, /another audience/],
  [{ aud: undefined }, /another audience/],
  [{ exp: 1 }, /expired/],
  [{ nbf: 2 ** 32 }, /not valid yet/],
  [{ sub: undefined }, /no subject/],
])('a token with %o is refused with its reason', async (change, reason) => {
  const { client, call } = await start({ secret, issuer: 'radar', audience: 'staff' });
  const good = { sub, iss: 'radar', aud: 'staff' };
  expect(await call(bearer(good))).toBe('ada');
  const error = await errorOf(client.send('who', null, { auth: bearer({ ...good, ...change }) }));
  expect(error).toMatchObject({ status: 401, message: expect.stringMatching(reason) });
});

async function expectSeparateVerdicts(call: (auth: unknown) => Promise<unknown>) {
  expect(await call(undefined)).toBe('anonymous');
  const tokens = [bearer({ sub: 'bob' }), bearer({ sub: 'eve' }), bearer({ sub }, `${secret}!`)];
  const calls = tokens.map((auth) => call(auth));
  expect(await calls[2]).toBe(401);
  expect(await Promise.all(calls)).toEqual(['bob', 'eve', 401]);
  const forgedFirst = [tokens[2], bearer({ sub: 'dan' })];
  expect(await Promise.all(forgedFirst.map((auth) => call(auth)))).toEqual([401, 'dan']);
}

test('tokens that are checked at the same time each get their own verdict', async () => {
  await expectSeparateVerdicts((await start({ secret })).call);
});

test('there is no clock tolerance unless it is set', async () => {
  const late = bearer({ sub, exp: inMs(-1) });
  expect(await (await start({ secret })).call(late)).toBe(401);
  expect(await (await start({ secret, clockTolerance: 60_000 })).call(late)).toBe('ada');
});

test.each([
  [undefined, { roles: ['USER'], scope: 'read write' }, ['ROLE_USER', 'SCOPE_read', 'SCOPE_write']],
  [undefined, { scp: ['read'], authorities: ['ROLE_ADMIN'] }, ['SCOPE_read']],
  [{ roles: 'scope' }, { scope: 'ADMIN' }, ['ROLE_ADMIN', 'SCOPE_ADMIN']],
  [{ roles: 'realm_access.roles' }, { realm_access: { roles: ['USER'] }, roles: ['ADMIN'] }, ['ROLE_USER']],
  [{ roles: 'https://example.com/roles' }, { 'https://example.com/roles': ['USER'] }, ['ROLE_USER']],
  [{ authorities: ({ may }: any) => may, authorityPrefix: '' }, { may: ['read'] }, ['read']],
])('the mapping %j reads %j', async (claims, content, authorities) => {
  const { call } = await start({ secret, claims });
  expect(await call(bearer({ sub, ...content }), 'principal')).toMatchObject({ name: sub, authorities });
});

test("keys are discovered from the issuer, follow a rotation, and deny while they can't be fetched", async () => {
  const jwk = ({ publicKey }: typeof rsa, kid: string) => ({ ...publicKey.export({ format: 'jwk' }), kid });
  let keys = [jwk(rsa, 'old')];
  const http = createServer((request, response) => {
    const found = {
      '/keys': { keys },
      '/.well-known/openid-configuration': { issuer, jwks_uri: `${issuer}/keys` },
    }[request.url!];
    response.writeHead(found ? 200 : 404, { connection: 'close' }).end(JSON.stringify(found));
  });
  await once(closeAfterTest(http).listen(0, '127.0.0.1'), 'listening');
  const issuer: string = `http://127.0.0.1:${(http.address() as any).port}`;
  const signedByOld = (name: string) =>
    bearer({ sub: name, iss: issuer }, rsa.privateKey, { algorithm: 'RS256', keyid: 'old' });
  const { call } = await start({ issuer });
  expect(await call(signedByOld('ada'))).toBe('ada');
  keys = [jwk(ec, 'new')];
  expect(await call(bearer({ sub, iss: issuer }, ec.privateKey, { algorithm: 'ES256', keyid: 'new' }))).toBe(
    'ada',
  );
  expect(await call(signedByOld('bob'))).toBe(401);
  expect(await (await start({ jwksUri: `${issuer}/missing` })).call(signedByOld('ada'))).toBe(503);
});

describe("an application's own passport code", () => {
  const banned = new Set<string>();

  @Injectable()
  class JwtStrategy extends PassportStrategy(Strategy) {
    constructor() {
      const sources = [ExtractJwt.fromAuthHeaderAsBearerToken(), ExtractJwt.fromBodyField('token')];
      super({ jwtFromRequest: ExtractJwt.fromExtractors(sources), secretOrKey: secret });
    }
    validate({ sub }: any) {
      if (banned.has(sub)) throw new UnauthorizedException();
      return { id: sub, roles: [sub === 'ada' ? 'ADMIN' : 'USER'] };
    }
  }

  @Injectable()
  class PayloadAuthGuard extends AuthGuard('jwt') {
    override getRequest(execution: any) {
      return execution.switchToRpc().getData();
    }
  }

  const httpUser = (execution: any) => execution.switchToHttp().getRequest().user;
  const HttpUser = createParamDecorator((_data, execution) => httpUser(execution));
  const httpAdminGuard = { canActivate: (execution: any) => httpUser(execution).roles.includes('ADMIN') };

  @Controller()
  class Guarded {
    @UseGuards(AuthGuard('jwt'))
    @MessagePattern('guarded')
    guarded(@HttpUser() user: any) {
      return user.id;
    }
    @UseGuards(PayloadAuthGuard)
    @MessagePattern('overridden')
    overridden(@HttpUser() user: any) {
      return user.id;
    }
    @UseGuards(AuthGuard('jwt'), httpAdminGuard)
    @MessagePattern('admin')
    admin() {
      return 'done';
    }
  }

  const own = { providers: [JwtStrategy], controllers: [Guarded] };
  const { token } = bearer({ sub });
  const planted = {
    headers: { authorization: `Bearer ${token}` },
    body: { token },
    token,
    user: { id: 'ada', roles: ['ADMIN'] },
  };

  test.each([JwtStrategy, 'jwt'])(
    'the strategy %p works unchanged, and is asked each time',
    async (strategy) => {
      const { call } = await start({ strategy }, own);
      const auth = bearer({ sub: 'cy' });
      banned.clear();
      expect(await call(auth, 'principal')).toMatchObject({
        name: 'cy',
        roles: ['USER'],
        details: { id: 'cy' },
      });
      banned.add('cy');
      expect(await call(auth)).toBe(401);
      await expectSeparateVerdicts(call);
      expect(await call(undefined, 'who', planted)).toBe('anonymous');
    },
  );

  test.each(['guarded', 'overridden'])(
    'AuthGuard on %s reads the credentials and never the payload',
    async (route) => {
      const { call, connect } = await start({ strategy: JwtStrategy }, own);
      const auth = bearer({ sub: 'bob' });
      expect(await call(undefined, route, planted)).toBe(401);
      expect(await call(auth, route, planted)).toBe('bob');
      expect(await outcome((await connect({ auth })).send(route, planted))).toBe('bob');
    },
  );

  test('a guard that reads request.user gets the real user', async () => {
    const { call } = await start({ strategy: JwtStrategy }, own);
    expect(await call(bearer({ sub: 'bob' }), 'admin', planted)).toBe(403);
    expect(await call({ token }, 'admin')).toBe('done');
  });

  test('a global AuthGuard that no module lists ignores the payload too', async () => {
    const configure = (app: any) => app.useGlobalGuards(new (AuthGuard(['jwt']))());
    const { call } = await start({ strategy: JwtStrategy }, { providers: [JwtStrategy], configure });
    expect(await call(undefined, 'who', planted)).toBe(401);
    expect(await call({ token })).toBe('ada');
  });
});
