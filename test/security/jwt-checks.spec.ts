import { bearer, inMs, outcome, permitAll, secret, startSecured } from './harness.js';
import { ForbiddenException, Injectable } from '@nestjs/common';
import { PassportStrategy } from '@nestjs/passport';
import { TokenService } from 'nest-rsocket/security';
import { X509Certificate, createHash, generateKeyPairSync, sign } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type ServerResponse } from 'node:http';
import { connect as connectTls } from 'node:tls';
import { ExtractJwt, Strategy } from 'passport-jwt';
import { certificates } from '../support/certificates.js';
import { closeAfterTest } from '../support/nest.js';

const sub = 'ada';
const ed = generateKeyPairSync('ed25519');
const ec = generateKeyPairSync('ec', { namedCurve: 'P-256' });
const never = new Promise<never>(() => {});
const withHeader = (header: any, claims = {}) => bearer({ sub, ...claims }, secret, { header });
const jwk = ({ publicKey }: any, more = {}) => ({ ...publicKey.export({ format: 'jwk' }), ...more });

function edToken(claims: object, header = {}, key = ed.privateKey) {
  const input = [
    { alg: 'EdDSA', ...header },
    { sub, ...claims },
  ]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return { token: `${input}.${sign(null, Buffer.from(input), key).toString('base64url')}` };
}

@Injectable()
class OwnStrategy extends PassportStrategy(Strategy, 'own') {
  constructor() {
    super({ jwtFromRequest: ExtractJwt.fromAuthHeaderAsBearerToken(), secretOrKey: secret });
  }
  validate(claims: any) {
    return claims.stalls ? never : { id: claims.sub };
  }
}

async function start(jwt: any, security = {}, options = {}) {
  const started = await startSecured(
    { jwt, rules: permitAll, ...security },
    { providers: [OwnStrategy], ...options },
  );
  const call = (auth: any, route = 'who') => outcome(started.client.send(route, null, { auth }));
  return { ...started, call };
}

async function serveHttp(answer: (response: ServerResponse, path: string) => unknown) {
  const http = createServer((request, response) => answer(response, request.url!));
  closeAfterTest({ close: () => http.close().closeAllConnections() });
  await once(http.listen(0, '127.0.0.1'), 'listening');
  return `http://127.0.0.1:${(http.address() as any).port}`;
}

describe.each([
  ['a secret', { secret }],
  ['a strategy', { strategy: OwnStrategy }],
])('with %s', (_name, source) => {
  test('only access tokens authenticate', async () => {
    const { call } = await start(source);
    for (const typ of ['logout+jwt', 'application/SecEvent+JWT', 'dpop+jwt', 'id_token', 'Refresh', 7]) {
      expect([typ, await call(withHeader({ typ }))]).toEqual([typ, 401]);
    }
    for (const typ of [undefined, 'JWT', 'at+jwt', 'application/AT+JWT', 'JOSE']) {
      expect([typ, await call(withHeader({ typ }))]).toEqual([typ, sub]);
    }
    for (const crit of [['x'], [], 'x']) expect(await call(withHeader({ crit, x: 1 }))).toBe(401);
    for (const claims of [
      { events: { 'http://schemas.openid.net/event/backchannel-logout': {} } },
      { typ: 'Refresh' },
      { cnf: { jkt: 'abc' } },
      { cnf: { jwk: jwk(ec) } },
      { cnf: { 'x5t#S256': 'abc' } },
      { cnf: { 'x5t#S256': '' } },
      { cnf: 'abc' },
    ]) {
      expect([claims, await call(bearer({ sub, ...claims }))]).toEqual([claims, 401]);
    }
    expect(await call(bearer({ sub, events: ['concert'] }))).toBe(sub);
  });

  test('types narrows what is accepted, and a proxy may check proofs', async () => {
    const { call } = await start({ ...source, types: ['at+jwt'], proofCheckedByProxy: true });
    expect(await call(bearer({ sub }))).toBe(401);
    expect(await call(withHeader({ typ: 'at+jwt' }, { cnf: { jkt: 'abc' } }))).toBe(sub);
  });

  test.each(['tls', 'wss'])('a bound token needs its certificate on every use, over %s', async (scheme) => {
    const { ca, server, client, stranger } = await certificates();
    const tls = { ...server, ca: [ca, stranger.cert], requestCert: true, rejectUnauthorized: false };
    const { connect } = await start(source, {}, { server: { url: `${scheme}://127.0.0.1:0`, tls } });
    const hash = createHash('sha256').update(new X509Certificate(client.cert).raw).digest('base64url');
    const auth = bearer({ sub, cnf: { 'x5t#S256': hash } });
    const clients = await Promise.all(
      [client, stranger, {}].map((pair) => connect({ tls: { ca, ...pair } })),
    );
    const callAll = () => Promise.all(clients.map((one) => outcome(one.send('who', null, { auth }))));
    expect(await callAll()).toEqual([sub, 401, 401]);
    expect(await callAll()).toEqual([sub, 401, 401]);
    expect(await outcome((await connect({ tls: { ca, ...client }, auth })).send('who'))).toBe(sub);
    await expect(connect({ tls: { ca }, auth })).rejects.toMatchObject({ status: 401 });
  });

  test('validate has the last word on each use, and only true accepts', async () => {
    let verdict: () => unknown = () => true;
    const seen: unknown[] = [];
    const validate = (claims: any, header: any) => (seen.push([claims.sub, header.alg]), verdict());
    const { call } = await start({ ...source, validate, timeout: 100 });
    const auth = bearer({ sub });
    expect(await call(bearer({ sub: 'eve' }, `${secret}!`))).toBe(401);
    expect(await call(auth)).toBe(sub);
    expect(seen).toEqual([[sub, 'HS256']]);
    for (const [given, expected] of [
      [() => false, 401],
      [() => 'yes', 401],
      [async () => undefined, 401],
      [() => Promise.reject(new ForbiddenException()), 403],
      [() => never, 503],
      [async () => true, sub],
    ] as const) {
      verdict = given;
      expect(await call(auth)).toBe(expected);
    }
  });
});

test('a strategy that stalls gives 503', async () => {
  const { call, log } = await start({ strategy: OwnStrategy, timeout: 100 });
  expect(await call(bearer({ sub, stalls: true }))).toBe(503);
  expect(await log.line('jwt.strategy')).toContain('100 ms');
  expect(await call(bearer({ sub }))).toBe(sub);
});

test.each(['tls', 'wss'])('a resumed session that had no certificate has none, over %s', async (scheme) => {
  const { ca, server: pair } = await certificates();
  const tls = { ...pair, ca, requestCert: true, rejectUnauthorized: false };
  const identify = ({ certificate }: any) => certificate && { user: { name: 'certified' } };
  const { server, connect } = await startSecured(
    { authenticators: [{ identify }], rules: permitAll },
    { server: { url: `${scheme}://127.0.0.1:0`, tls } },
  );
  const first = connectTls({ host: '127.0.0.1', port: Number(new URL(server.addresses[0]).port), ca });
  const [session] = await once(first, 'session');
  first.destroy();
  expect(await outcome((await connect({ tls: { ca, session } as any })).send('who'))).toBe('anonymous');
});

describe('EdDSA', () => {
  test('a public key verifies the signature and the claims', async () => {
    const publicKey = ed.publicKey.export({ type: 'spki', format: 'pem' });
    const { call } = await start({ publicKey, issuer: 'radar', audience: ['staff', 'crew'] });
    const good = { iss: 'radar', aud: ['other', 'crew'], exp: inMs(60_000) };
    expect(await call(edToken(good))).toBe(sub);
    expect(await call(edToken(good, { alg: 'Ed25519' }))).toBe(sub);
    for (const change of [
      { iss: 'x' },
      { aud: 'x' },
      { aud: undefined },
      { exp: 1 },
      { exp: '9999999999' },
      { nbf: 2 ** 32 },
    ]) {
      expect([change, await call(edToken({ ...good, ...change }))]).toEqual([change, 401]);
    }
    const other = generateKeyPairSync('ed25519');
    expect(await call(edToken(good, { jwk: jwk(other) }, other.privateKey))).toBe(401);
    expect(await call(edToken(good, { alg: 'none' }))).toBe(401);
    expect(await call(edToken({ ...good, exp: undefined }, { typ: 'at+jwt' }))).toBe(401);
    expect(await call({ token: edToken(good).token.replace(/[^.]*$/, '') })).toBe(401);
  });

  test('a key set gives each key for its own algorithm and purpose', async () => {
    const keys = [
      null,
      { kty: 'new' },
      jwk(ec, { kid: 'a' }),
      jwk(ed, { kid: 'a' }),
      jwk(ed, { kid: 'b', use: 'enc' }),
      jwk(ed, { kid: 'c', key_ops: ['encrypt'] }),
      jwk(ed, { kid: 'd', alg: 'ES256' }),
    ];
    const { call } = await start({
      jwksUri: await serveHttp((response) => response.end(JSON.stringify({ keys }))),
    });
    expect(await Promise.all(['a', 'b', 'c', 'd'].map((kid) => call(edToken({}, { kid }))))).toEqual([
      sub,
      401,
      401,
      401,
    ]);
    expect(await call(bearer({ sub }, ec.privateKey, { algorithm: 'ES256', keyid: 'a' }))).toBe(sub);
  });
});

test.each([
  ['/keys', 'no whole answer', (response: ServerResponse) => response.write('{"keys":[')],
  ['/.well-known', 'no whole answer', (response: ServerResponse) => response.write('{"issuer":')],
  ['/keys', 'aborted', (response: ServerResponse) => response.write('{', () => response.destroy())],
  ['/keys', 'larger than', (response: ServerResponse) => response.write(Buffer.alloc(2 ** 21, ' '))],
  ['/.well-known', 'larger than', (response: ServerResponse) => response.write(Buffer.alloc(2 ** 21, ' '))],
])('a bad answer at %s (%s) gives 503, then recovery', async (place, reason, misbehave) => {
  let isBroken = true;
  const issuer: string = await serveHttp((response, path) =>
    isBroken && path.startsWith(place)
      ? misbehave(response)
      : response.end(JSON.stringify({ issuer, jwks_uri: `${issuer}/keys`, keys: [jwk(ed)] })),
  );
  const { call, log } = await start({ issuer, timeout: 700 });
  expect(await call(edToken({ iss: issuer }))).toBe(503);
  expect(await log.line('Cannot fetch')).toContain(reason);
  isBroken = false;
  expect(await call(edToken({ iss: issuer }))).toBe(sub);
});

test('start-up warns of an issuer with no audience', async () => {
  const { log } = await start([
    { issuer: 'open', secret },
    { issuer: 'narrow', audience: 'staff', publicKey: ed.publicKey },
  ]);
  expect(log.lines.filter((line) => line.includes('jwt.audience'))).toEqual([
    expect.stringMatching(/^warn: .*open.*ID tokens/),
  ]);
});

describe('several issuers', () => {
  const partner = { issuer: 'partner', publicKey: ed.publicKey, claims: { name: 'email', roles: 'groups' } };
  const fromPartner = { iss: 'partner', email: 'eve@example.com', groups: ['USER'], roles: ['ADMIN'] };

  test.each([{ secret }, { strategy: OwnStrategy }])('each has its own keys and mapping', async (source) => {
    const { call } = await start([partner, { issuer: 'radar', ...source }]);
    expect(await call(edToken(fromPartner), 'principal')).toMatchObject({
      name: 'eve@example.com',
      roles: ['USER'],
    });
    expect(await call(bearer({ sub, iss: 'radar' }))).toBe(sub);
    expect(await call(edToken({ iss: 'radar' }))).toBe(401);
    for (const iss of ['partner', 'other', ['radar'], undefined]) {
      expect(await call(bearer({ ...fromPartner, sub, iss }))).toBe(401);
    }
  });

  test('only our own issuer has token families', async () => {
    const jwt = [partner, { issuer: 'radar', secret }];
    const { app, call } = await start(jwt, { tokens: {} });
    const { accessToken } = await app.get(TokenService).issue({ name: sub, authorities: ['pay'] });
    const ours: any = await call({ token: accessToken }, 'principal');
    expect(ours).toMatchObject({ authorities: ['pay'], claims: { iss: 'radar' } });
    const claimed = edToken({ ...fromPartner, token_family: ours.claims.token_family, authorities: ['pay'] });
    expect(await call(claimed)).toBe(401);
    expect(await (await start(jwt)).call(claimed, 'principal')).toMatchObject({ authorities: ['ROLE_USER'] });
  });
});

test.each([
  [/empty list/, []],
  [/jwt\[1\] needs an issuer/, [{ issuer: 'a', secret }, { secret }]],
  [/jwt\[0\] needs an issuer/, [undefined]],
  [
    /twice/,
    [
      { issuer: 'a', secret },
      { issuer: 'a', secret },
    ],
  ],
  [/no option jwt\[\].audiences/, [{ issuer: 'a', secret, audiences: [] }]],
  [/jwt.audience is empty/, { secret, audience: [] }],
  [/jwt.validate is a function/, { secret, validate: true }],
  [/true or false/, { secret, proofCheckedByProxy: 'false' }],
  [/jwt.timeout/, { secret, timeout: '5' }],
  [/none that fits the key. List ES256/, { publicKey: ec.publicKey, algorithms: ['RS256'] }],
  [/cannot sign a JWT/, { publicKey: generateKeyPairSync('x25519').publicKey }],
])('start-up stops with %p', async (message, jwt) => {
  await expect(start(jwt)).rejects.toThrow(message);
});

describe('tokens.privateKey', () => {
  const tokens = { privateKey: ec.privateKey };
  const issue = async (app: any) => ({
    token: (await app.get(TokenService).issue({ name: sub })).accessToken,
  });

  test.each(['a name', 'a URL'])('needs no other key beside an issuer that is %s', async (kind) => {
    const issuer = kind === 'a name' ? 'radar' : await serveHttp((response) => response.writeHead(404).end());
    const { app, call } = await start({ issuer }, { tokens });
    const auth = await issue(app);
    expect(await call(auth)).toBe(sub);
    expect(await call({ token: auth.token.replace(/[^.]*$/, 'A'.repeat(86)) })).toBe(401);
  });

  test('finds its entry in a list, or start-up says that it cannot', async () => {
    for (const own of [{ issuer: 'radar', publicKey: ec.publicKey }, { issuer: 'radar' }]) {
      const { app, call } = await start([{ issuer: 'partner', secret }, own], { tokens });
      expect(await call(await issue(app), 'principal')).toMatchObject({ claims: { iss: 'radar' } });
    }
    await expect(start([{ issuer: 'a' }, { issuer: 'b' }], { tokens })).rejects.toThrow(/several entries/);
  });
});
