import { ErrorCode, MimeType, RSocketClient, type RSocketClientOptions } from 'nest-rsocket';
import { hashPassword, verifyPassword } from 'nest-rsocket/security';
import { failure } from '../support/events.js';
import { answer, errorOf, values } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';
import { DATA_TYPES, TRANSPORTS } from './support/links.js';
import { uniqueKey } from './support/observations.js';
import { aircraft } from './support/samples.js';
import { JWT, passwordOf, type SecuredNest, startSecuredNest, tokenOf } from './support/secured-nest.js';
import { BOOT_VERSIONS, LATEST_BOOT } from './support/spring-build.js';
import { type SpringConnectOptions, useSpringPeer } from './support/spring-peer.js';
import { SpringCredentials } from './support/spring-requester.js';

const { APPLICATION_ERROR, REJECTED_SETUP } = ErrorCode;
const [ada, zoë] = [{ name: 'ada' }, { name: 'zoë' }];
const OTHER_SECRET = 'another secret, which no server knows of';
const wrongPassword = (username = 'zoë') => ({ username, password: 'wrong' });

const KINDS = [
  { kind: 'simple', as: passwordOf, wrong: wrongPassword },
  { kind: 'bearer', as: (name: string) => tokenOf(name), wrong: () => tokenOf('zoë', {}, OTHER_SECRET) },
];
const CASES = TRANSPORTS.flatMap((transport) => KINDS.map((kind) => ({ transport, ...kind })));

const carrying = (fields: SpringCredentials['fields'], mimeType: string = MimeType.AUTHENTICATION) => ({
  metadata: { [mimeType]: new SpringCredentials(fields) },
});

describe.each(BOOT_VERSIONS)('Spring Security on Boot %s', (version) => {
  const spring = useSpringPeer(version, [
    '--spring.profiles.active=secured',
    `--peer.jwt-secret=${JWT.secret}`,
  ]);
  const newClient = (options: Partial<RSocketClientOptions> = {}) =>
    closeAfterTest(new RSocketClient({ url: spring.url, ...options }));
  const connectSpring = async (url: string, options?: SpringConnectOptions) =>
    closeAfterTest(await spring.connect(url, options));
  let nest: SecuredNest;
  let key: string;
  beforeAll(async () => void (nest = await startSecuredNest()));
  afterAll(() => nest?.close());
  beforeEach(() => void (key = uniqueKey()));

  describe.each(CASES)('Nest calls Spring: $kind over $transport', ({ transport, as, wrong }) => {
    let url: string;
    beforeAll(async () => void (url = await spring.listen({ transport })));

    it.each(['at setup', 'per request'])('is known in every interaction by credentials %s', async (place) => {
      const [atSetup, options] = place === 'at setup' ? [{ auth: as('ada') }, {}] : [{}, { auth: as('ada') }];
      const client = newClient({ url, ...atSetup });
      expect(await answer(client.send('admin.me', undefined, options))).toEqual(ada);
      expect(await values(client.stream('admin.stream', undefined, options))).toEqual([ada, ada]);
      expect(await values(client.channel('admin.channel', [aircraft], options))).toEqual([ada]);
      await values(client.emit(`admin.note.${key}`, undefined, options));
      expect(await spring.observed(key).take()).toEqual(ada);
    });

    it('keeps the identity of the setup for the later items of a channel', async () => {
      const client = newClient({ url, auth: as('ada') });
      expect(await values(client.channel('admin.channel', [aircraft, aircraft]))).toEqual([ada, ada]);
    });

    it('changes identity for one request only', async () => {
      const client = newClient({ url, auth: as('zoë') });
      expect(await answer(client.send('me', undefined, { auth: as('ada') }))).toEqual(ada);
      expect(await answer(client.send('me'))).toEqual(zoë);
    });

    it('gets 403 without the role, at setup and per request', async () => {
      const denied = { status: 403, message: 'Access Denied' };
      const refused = newClient({
        url,
        auth: as('zoë'),
        setup: { route: `admin.hello.${key}`, data: aircraft },
      });
      expect(await failure(refused.connect())).toMatchObject({ code: REJECTED_SETUP, ...denied });
      const call = newClient({ url }).stream('admin.stream', undefined, { auth: as('zoë') });
      expect(await errorOf(call)).toMatchObject({ code: APPLICATION_ERROR, ...denied });
    });

    it('gets 401 for wrong credentials, at setup and per request', async () => {
      const refusal = await failure(newClient({ url, auth: wrong() }).connect());
      expect(refusal).toMatchObject({ code: REJECTED_SETUP, status: 401 });
      const call = newClient({ url, auth: as('ada') }).send('me', undefined, { auth: wrong() });
      expect(await errorOf(call)).toMatchObject({ code: APPLICATION_ERROR, status: 401 });
    });

    it.each(DATA_TYPES)('delivers setup route, data and credentials together in %s', async (dataMimeType) => {
      const setup = { route: `admin.hello.${key}`, data: aircraft };
      await newClient({ url, dataMimeType, auth: as('ada'), setup }).connect();
      expect(await spring.observed(key).take()).toEqual({ ...ada, data: aircraft });
    });
  });

  describe.each(CASES)('Spring calls Nest: $kind over $transport', ({ transport, as, wrong }) => {
    const connect = (options?: SpringConnectOptions) => connectSpring(nest.urls[transport], options);

    it.each(['at setup', 'per request'])('is known in every interaction by credentials %s', async (place) => {
      const [setup, options] = place === 'at setup' ? [carrying(as('ada')), {}] : [{}, carrying(as('ada'))];
      const requester = await connect({ setup });
      expect(await requester.send('admin.me', undefined, options)).toEqual(ada);
      expect(await requester.stream('admin.stream', undefined, options).all()).toEqual([ada, ada]);
      expect(await requester.channel('admin.channel', [aircraft, aircraft], options).all()).toEqual([
        ada,
        ada,
      ]);
      await requester.emit(`admin.note.${key}`, undefined, options);
      expect(await nest.observed(key).take()).toEqual(ada);
    });

    it('changes identity for one request only', async () => {
      const requester = await connect({ setup: carrying(as('zoë')) });
      expect(await requester.send('me', undefined, carrying(as('ada')))).toEqual(ada);
      expect(await requester.send('me')).toEqual(zoë);
    });

    it('is denied without the role, at setup and per request', async () => {
      const setup = { route: `admin.hello.${key}`, data: aircraft, ...carrying(as('zoë')) };
      const message = 'Access Denied';
      expect(await refusalOf(await connect({ setup }))).toMatchObject({ code: REJECTED_SETUP, message });
      expect(nest.observed(key).drain()).toEqual([]);
      const call = (await connect()).stream('admin.stream', undefined, carrying(as('zoë')));
      expect(await failure(call.all())).toMatchObject({ code: APPLICATION_ERROR, message });
    });

    it('is denied for wrong credentials, at setup and per request', async () => {
      const message = expect.stringMatching(/^Invalid Credentials/);
      const refused = await connect({ setup: carrying(wrong()) });
      expect(await refusalOf(refused)).toMatchObject({ code: REJECTED_SETUP, message });
      const call = (await connect({ setup: carrying(as('ada')) })).send('me', undefined, carrying(wrong()));
      expect(await failure(call)).toMatchObject({ code: APPLICATION_ERROR, message });
    });

    it.each(DATA_TYPES)('delivers setup route, data and credentials together in %s', async (dataMimeType) => {
      await connect({
        dataMimeType,
        setup: { route: `admin.hello.${key}`, data: aircraft, ...carrying(as('ada')) },
      });
      expect(await nest.observed(key).take()).toEqual({ ...ada, data: aircraft });
    });
  });

  describe('without credentials', () => {
    it('Nest gets 403, since Spring words it like a missing role', async () => {
      expect(await errorOf(newClient().send('me'))).toMatchObject({ status: 403, message: 'Access Denied' });
    });

    it('Spring is told that authentication is required', async () => {
      const error = await failure((await connectSpring(nest.urls.tcp)).send('me'));
      expect(error.message).toBe('Access Denied: authentication is required');
    });
  });

  describe("the status of Spring's messages", () => {
    const inSeconds = (seconds: number) => Math.floor(Date.now() / 1000) + seconds;
    const unsigned = () => {
      const header = Buffer.from('{"alg":"none"}').toString('base64url');
      return { token: `${header}.${tokenOf('ada').token.split('.')[1]}.` };
    };

    it.each([
      ['an unknown user', () => wrongPassword('nobody')],
      ['a disabled user', () => passwordOf('dan')],
      ['an expired token', () => tokenOf('ada', { iat: inSeconds(-900), exp: inSeconds(-600) })],
      ['a token that is not valid yet', () => tokenOf('ada', { nbf: inSeconds(600) })],
      ['a token from another issuer', () => tokenOf('ada', { iss: 'other' })],
      ['a token for another audience', () => tokenOf('ada', { aud: 'other' })],
      ['an unsigned token', unsigned],
      ['a token that is no JWT', () => ({ token: 'nonsense' })],
    ])('is 401 for %s', async (_title, auth) => {
      const { message, status } = await errorOf(newClient().send('me', undefined, { auth: auth() }));
      expect({ message, status }).toEqual({ message, status: 401 });
    });

    it.each([
      [404, 'an unknown route', 'nowhere'],
      [400, 'a wrong interaction', 'admin.stream'],
      [400, 'missing data', 'echo.object'],
    ])('is %d for %s', async (expected, _title, route) => {
      const { message, status } = await errorOf(newClient({ auth: tokenOf('ada') }).send(route));
      expect({ message, status }).toEqual({ message, status: expected });
    });
  });

  describe.each([
    ['basic', () => carrying(passwordOf('zoë'), 'message/x.rsocket.authentication.basic.v0')],
    ['bearer', () => ({ metadata: { 'message/x.rsocket.authentication.bearer.v0': tokenOf('zoë').token } })],
  ])("Spring's legacy %s MIME type", (_kind, credentials) => {
    it('is refused by default, with the remedy', async () => {
      const requester = await connectSpring(nest.urls.tcp, { setup: carrying(passwordOf('ada')) });
      expect((await failure(requester.send('me', undefined, credentials()))).message).toMatch(
        /legacyMimeTypes/,
      );
    });

    it('is accepted at setup and per request with legacyMimeTypes', async () => {
      const { urls } = closeAfterTest(await startSecuredNest({ legacyMimeTypes: true }));
      expect(await (await connectSpring(urls.tcp, { setup: credentials() })).send('me')).toEqual(zoë);
      expect(await (await connectSpring(urls.tcp)).send('me', undefined, credentials())).toEqual(zoë);
    });
  });

  describe('TokenService', () => {
    it('makes an access token whose scopes a default resource server grants', async () => {
      const authorities = ['SCOPE_read', 'SCOPE_reports:write'];
      const { accessToken } = await nest.tokens.issue({
        name: 'ada',
        authorities: [...authorities, 'other'],
      });
      const granted = await spring.defaultAuthorities(accessToken, JWT.secret);
      expect(granted.filter((name) => name !== 'FACTOR_BEARER').sort()).toEqual(authorities);
    });

    it('makes an access token that Spring accepts with its roles, and a refresh token that it refuses', async () => {
      const { accessToken, refreshToken } = await nest.tokens.signIn('ada', passwordOf('ada').password);
      expect(await answer(newClient({ auth: { token: accessToken } }).send('admin.me'))).toEqual(ada);
      expect(await failure(newClient({ auth: { token: refreshToken } }).connect())).toMatchObject({
        code: REJECTED_SETUP,
        status: 401,
        message: 'Failed to validate the token',
      });
    });
  });

  // Hashing is slow on purpose, and the id in braces fixes a format across versions.
  if (version !== LATEST_BOOT) return;

  describe('password hashes', () => {
    const password = 'Grüße 🛫';
    const versioned = ['argon2', 'scrypt', 'pbkdf2'].flatMap((id) => [id, `${id}@SpringSecurity_v5_8`]);

    const deprecated = ['noop', 'sha256', 'MD5', 'SHA-1', 'SHA-256', 'ldap'];

    it.each(['bcrypt', ...versioned, ...deprecated])("Nest verifies Spring's {%s}", async (id) => {
      const stored = await spring.hashPassword(id, password);
      expect(await verifyPassword(password, stored)).toBe(true);
      expect(await verifyPassword('Grüße', stored)).toBe(false);
    });

    it.each(['bcrypt', 'argon2', 'scrypt', 'pbkdf2'] as const)(
      "Spring verifies Nest's %s",
      async (algorithm) => {
        const stored = await hashPassword(password, algorithm);
        expect(await spring.verifyPassword(password, stored)).toBe(true);
        expect(await spring.verifyPassword('Grüße', stored)).toBe(false);
      },
    );
  });
});

/** Spring learns of a refused setup from its first request. */
function refusalOf(requester: { send(route: string): Promise<unknown> }) {
  return failure(requester.send('me'));
}
