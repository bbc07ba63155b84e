import {
  AdminController,
  ada,
  bearer,
  bob,
  open,
  openSetup,
  outcome,
  secret,
  startSecured,
  users,
} from './harness.js';
import { jest } from '@jest/globals';
import { Controller } from '@nestjs/common';
import { EventPattern, MessagePattern } from '@nestjs/microservices';
import jwt from 'jsonwebtoken';
import { generateKeyPairSync, verify } from 'node:crypto';
import { CurrentUser, TokenService, type AuditEvent, type TokenStore } from 'nest-rsocket/security';
import { MemoryTokenStore } from '../../libs/nest-rsocket-security/src/tokens/memory-store.js';
import { failure } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';

@Controller()
class SessionController {
  constructor(private readonly tokens: TokenService) {}

  @MessagePattern('signin')
  signIn({ username, password }: any) {
    return this.tokens.signIn(username, password);
  }

  @MessagePattern('refresh')
  refresh(token: any) {
    return this.tokens.refresh(token);
  }

  @MessagePattern('signout')
  async signOut(@CurrentUser() user: any) {
    await this.tokens.signOut(user);
    return 'bye';
  }

  @EventPattern('leave')
  leave(@CurrentUser() user: any) {
    return this.tokens.signOut(user);
  }
}

async function start(options = {}) {
  const started = await startSecured(
    {
      simple: { users },
      jwt: { secret },
      tokens: {},
      rules: (rules) => openSetup!(rules.route('signin', 'refresh').permitAll()),
      ...options,
    },
    { controllers: [SessionController, AdminController] },
  );
  const { client } = started;
  return {
    ...started,
    tokens: started.app.get(TokenService),
    signIn: (user = ada) => answer(client.send('signin', user)),
    call: (route: string, token: string) => outcome(client.send(route, null, { auth: { token } })),
  };
}

afterEach(() => jest.restoreAllMocks());

test('a sign-in gives an access token that carries the name and the roles', async () => {
  const { signIn, call, client } = await start();
  const [admin, user] = [await signIn(ada), await signIn(bob)];
  expect(await call('who', admin.accessToken)).toBe('ada');
  expect(await call('admin', admin.accessToken)).toBe('done');
  expect(await call('admin', user.accessToken)).toBe(403);
  expect(await outcome(client.send('admin', null, { auth: ada }))).toBe('done');
});

test.each([{ ...ada, password: 'wrong' }, { username: 'ada' }, { username: {}, password: [] }])(
  'a sign-in with %j is refused',
  async (given) => {
    const { client } = await start();
    expect(await outcome(client.send('signin', given))).toBe(401);
  },
);

test('tokens last 5 minutes and 7 days, and each has its own jti', async () => {
  const { signIn } = await start();
  const now = Math.floor(Date.now() / 1000);
  jest.spyOn(Date, 'now').mockReturnValue(now * 1000);
  const { accessToken, refreshToken, expiresAt } = await signIn();
  const [access, refresh] = [accessToken, refreshToken].map((token) => jwt.decode(token) as any);
  expect([access.exp - now, refresh.exp - now]).toEqual([300, 7 * 86_400]);
  expect(expiresAt).toBe(access.exp * 1000);
  expect(new Set([access.jti, refresh.jti, undefined]).size).toBe(3);
});

test('each token is refused once its time is over', async () => {
  const { signIn, call, tokens } = await start();
  const { accessToken, refreshToken } = await signIn();
  expect(await call('who', accessToken)).toBe('ada');
  jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 8 * 86_400_000);
  expect(await call('who', accessToken)).toBe(401);
  expect((await failure(tokens.refresh(refreshToken))).message).toMatch(/refresh token has expired/);
});

test('access and refresh tokens are not interchangeable', async () => {
  const { signIn, call, client } = await start();
  const { accessToken, refreshToken } = await signIn();
  expect(await call('who', refreshToken)).toBe(401);
  expect(await outcome(client.send('refresh', accessToken))).toBe(401);
  expect(await outcome(client.send('refresh', { not: 'text' }))).toBe(401);
});

test('a refresh rotates, and a reuse revokes that family alone', async () => {
  const { signIn, call, client } = await start();
  const [first, other] = [await signIn(), await signIn()];
  const second = await answer(client.send('refresh', first.refreshToken));
  const stream = await open(client.stream('watch', null, { auth: { token: second.accessToken } }));
  expect((await errorOf(client.send('refresh', first.refreshToken))).message).toMatch(/used before/);
  expect((await stream.ended).status).toBe(401);
  expect(await call('who', first.accessToken)).toBe(401);
  expect(await call('who', second.accessToken)).toBe(401);
  expect(await outcome(client.send('refresh', second.refreshToken))).toBe(401);
  expect(await call('who', other.accessToken)).toBe('ada');
});

test('two refreshes at once do not both succeed', async () => {
  const { signIn, tokens } = await start();
  const { refreshToken } = await signIn();
  const results = await Promise.allSettled([tokens.refresh(refreshToken), tokens.refresh(refreshToken)]);
  expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
});

test('a refresh takes up changed roles, and fails for a user who was disabled', async () => {
  const record: any = { ...users[0] };
  const { signIn, call, tokens } = await start({ simple: { userService: { findByUsername: () => record } } });
  const first = await signIn();
  record.roles = ['USER'];
  const second = await tokens.refresh(first.refreshToken);
  expect(await call('admin', second.accessToken)).toBe(403);
  record.disabled = true;
  expect((await failure(tokens.refresh(second.refreshToken))).status).toBe(401);
  expect(await call('who', second.accessToken)).toBe(401);
});

test('a sign-out is answered, ends the streams and takes the identity from the connection', async () => {
  const { signIn, connect, client } = await start();
  const { accessToken, refreshToken } = await signIn();
  const own = await connect({ auth: { token: accessToken } });
  const stream = await open(own.stream('watch'));
  expect(await answer(own.send('signout'))).toBe('bye');
  expect(await stream.ended).toMatchObject({ status: 401, message: expect.stringContaining('revoked') });
  expect(await outcome(own.send('who'))).toBe(401);
  expect(await outcome(client.send('refresh', refreshToken))).toBe(401);
});

test("a fire-and-forget sign-out leaves a shared connection's other users alone", async () => {
  const { signIn, client, call } = await start();
  const [leaving, staying] = [await signIn(ada), await signIn(bob)].map((it) => ({
    auth: { token: it.accessToken },
  }));
  const [ending, lasting] = [
    await open(client.stream('watch', null, leaving)),
    await open(client.stream('watch', null, staying)),
  ];
  client.emit('leave', null, leaving);
  expect((await ending.ended).status).toBe(401);
  expect(await call('who', staying.auth.token)).toBe('bob');
  expect(lasting.subscription.closed).toBe(false);
});

test('a store that cannot be reached denies, and ends the streams', async () => {
  const store = new MemoryTokenStore();
  const opened = jest.spyOn(store, 'open');
  const { signIn, call, client } = await start({ tokens: { store } });
  const { accessToken, refreshToken } = await signIn();
  const stream = await open(client.stream('watch', null, { auth: { token: accessToken } }));
  const broken = (['get', 'create'] as const).map((name) =>
    jest.spyOn(store, name).mockRejectedValue(new Error('down')),
  );
  opened.mock.calls[0][0].onUnreachable();
  expect((await stream.ended).status).toBe(503);
  expect(await call('who', accessToken)).toBe(503);
  expect(await outcome(client.send('refresh', refreshToken))).toBe(503);
  expect(await outcome(client.send('signin', ada))).toBe(503);
  for (const mock of broken) mock.mockRestore();
  expect(await call('who', accessToken)).toBe('ada');
});

test('a token of a family that the store does not know is refused', async () => {
  const { call } = await start();
  expect(await call('who', bearer({ sub: 'ada', token_family: 'gone' }).token)).toBe(401);
});

test('issued tokens keep authorities and claims, with a private key and any claim mapping', async () => {
  const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const claims = { name: 'email', roles: 'realm_access.roles' };
  const { tokens, call } = await start({
    jwt: { publicKey, issuer: 'radar', audience: 'staff', claims },
    tokens: { privateKey },
  });
  const user = {
    name: 'cy',
    roles: ['USER'],
    authorities: ['read'],
    claims: { team: 7, exp: 1, sub: 'ada' },
  };
  const { accessToken } = await tokens.refresh((await tokens.issue(user)).refreshToken);
  expect(await call('principal', accessToken)).toMatchObject({
    name: 'cy',
    authorities: ['ROLE_USER', 'read'],
    claims: { team: 7, iss: 'radar' },
  });
});

/** As one written for the first release: its five methods, and a column for each field of that day. */
function releasedStore(): TokenStore {
  const inner = new MemoryTokenStore();
  const columns = (family: any) => ({ ...family, stamp: undefined, startedAt: undefined });
  return {
    open: (listener) => inner.open(listener),
    create: (family) => inner.create(columns(family)),
    get: (id) => inner.get(id),
    rotate: (family, used) => inner.rotate(columns(family), used),
    revoke: (id) => inner.revoke(id),
  };
}

describe('a password', () => {
  async function startWithRecord(tokens = {}) {
    const record = { ...users[0] };
    const userService: any = { findByUsername: () => ({ ...record }) };
    const allowRehash = () =>
      (userService.updatePassword = (_user: unknown, hash: string) => void (record.password = hash));
    return { record, allowRehash, ...(await start({ simple: { userService }, tokens })) };
  }

  test('that changes ends the family at its next refresh', async () => {
    const { signIn, tokens, call, record } = await startWithRecord();
    const { accessToken, refreshToken } = await tokens.refresh((await signIn()).refreshToken);
    record.password = '{noop}another';
    expect((await failure(tokens.refresh(refreshToken))).status).toBe(401);
    expect(await call('who', accessToken)).toBe(401);
  });

  test('that is only rehashed signs nobody out', async () => {
    const { signIn, tokens, call, record, allowRehash } = await startWithRecord();
    const [early, idle] = [await signIn(), await signIn()];
    allowRehash();
    const late = await signIn();
    expect(record.password).not.toContain('{noop}');
    for (const { refreshToken } of [early, late]) {
      expect(await call('who', (await tokens.refresh(refreshToken)).accessToken)).toBe('ada');
    }
    record.password = '{noop}another';
    expect((await failure(tokens.refresh(idle.refreshToken))).status).toBe(401);
  });

  test('is not rehashed where the store could not tell that from a change', async () => {
    const { signIn, record, allowRehash } = await startWithRecord({ store: releasedStore() });
    allowRehash();
    await signIn();
    expect(record.password).toBe(users[0].password);
  });
});

describe.each([
  ['the memory store', () => new MemoryTokenStore()],
  ['a store of the first release', releasedStore],
])('with %s', (_title, newStore) => {
  test('no refresh extends maxLifetime', async () => {
    const { signIn, tokens, call } = await start({ tokens: { store: newStore(), maxLifetime: 400_000 } });
    const now = Math.floor(Date.now() / 1000) * 1000;
    const clock = jest.spyOn(Date, 'now').mockReturnValue(now);
    let pair = await signIn();
    for (const passed of [200_000, 399_000]) {
      clock.mockReturnValue(now + passed);
      pair = await tokens.refresh(pair.refreshToken);
      expect(pair.expiresAt).toBe(now + 400_000);
    }
    clock.mockReturnValue(now + 400_000);
    expect(await call('who', pair.accessToken)).toBe(401);
    expect((await failure(tokens.refresh(pair.refreshToken))).status).toBe(401);
  });

  test.each([
    [1, true],
    [1, false],
    [2, true],
    [2, false],
  ])(
    'a failure of write %i of a refresh (applied: %s) is no theft, and reuse still is',
    async (nth, applied) => {
      const store = newStore();
      const { signIn, tokens, call } = await start({ tokens: { store } });
      const rotate = store.rotate.bind(store);
      let writes = 0;
      store.rotate = async (...args) => {
        if (++writes !== nth) return rotate(...args);
        if (applied) await rotate(...args);
        throw new Error('no reply');
      };
      const first = await signIn();
      const second = await tokens.refresh(first.refreshToken).catch((error) => {
        expect(error.status).toBe(503);
        return tokens.refresh(first.refreshToken);
      });
      const third = await tokens.refresh(second.refreshToken);
      expect(await call('who', third.accessToken)).toBe('ada');
      expect((await failure(tokens.refresh(first.refreshToken))).message).toMatch(/used before/);
      expect(await call('who', third.accessToken)).toBe(401);
    },
  );
});

test('a store that stalls gives 503', async () => {
  const store = new MemoryTokenStore();
  const { signIn, tokens } = await start({ tokens: { store } });
  const { refreshToken } = await signIn();
  const never = () => new Promise<never>(() => {});
  const familiesOf = () => ({ [Symbol.asyncIterator]: () => ({ next: never }) });
  Object.assign(store, { get: never, create: never, revoke: never, familiesOf });
  const calls = [
    tokens.issue({ name: 'cy' }),
    tokens.refresh(refreshToken),
    tokens.signOut(refreshToken),
    tokens.signOutEverywhere('ada'),
  ];
  expect(await Promise.all(calls.map(failure))).toMatchObject(calls.map(() => ({ status: 503 })));
});

test("signOutEverywhere ends all of one user's families, or says what the store lacks", async () => {
  const { signIn, tokens, call, client } = await start();
  const [one, two, other] = [await signIn(), await tokens.issue({ name: 'ada' }), await signIn(bob)];
  const stream = await open(client.stream('watch', null, { auth: { token: one.accessToken } }));
  await tokens.signOutEverywhere('ada');
  expect((await stream.ended).status).toBe(401);
  expect([await call('who', two.accessToken), await call('who', other.accessToken)]).toEqual([401, 'bob']);
  const old = await start({ tokens: { store: releasedStore() } });
  await expect(old.tokens.signOutEverywhere('ada')).rejects.toThrow('familiesOf');
});

test('SCOPE_ authorities are the claim scope, and one with a space does not become two', async () => {
  const { tokens } = await start();
  const claimsOf = async (authorities: string[]) =>
    jwt.decode((await tokens.issue({ name: 'cy', authorities })).accessToken) as any;
  expect((await claimsOf(['SCOPE_read', 'other', 'SCOPE_a admin', 'SCOPE_b'])).scope).toBe('read b');
  expect(await claimsOf(['other'])).not.toHaveProperty('scope');
});

test('an Ed25519 key signs', async () => {
  const { publicKey, privateKey } = generateKeyPairSync('ed25519');
  const { signIn, tokens, call } = await start({ jwt: { publicKey }, tokens: { privateKey, keyId: 'k' } });
  const { accessToken } = await tokens.refresh((await signIn()).refreshToken);
  const [header, claims, signature] = accessToken.split('.');
  expect(jwt.decode(accessToken, { complete: true })!.header).toEqual({ alg: 'EdDSA', typ: 'JWT', kid: 'k' });
  expect(
    verify(null, Buffer.from(`${header}.${claims}`), publicKey, Buffer.from(signature, 'base64url')),
  ).toBe(true);
  expect(await call('who', accessToken)).toBe('ada');
});

test('the audit hears of sign-ins, failures and revocations, and of no credential', async () => {
  const events: AuditEvent[] = [];
  const { tokens } = await start({ audit: (event: AuditEvent) => events.push(event) });
  await failure(tokens.signIn(ada.password, 'ada'));
  const { refreshToken } = await tokens.signIn('ada', ada.password, '127.0.0.1');
  await tokens.refresh(refreshToken);
  await failure(tokens.refresh(refreshToken));
  await tokens.signOut((await tokens.issue({ name: 'cy' })).refreshToken);
  expect(events.map(({ type, user }) => `${type} ${user}`)).toEqual([
    'failure undefined',
    'sign-in ada',
    'sign-in ada',
    'revocation ada',
    'failure ada',
    'sign-in cy',
    'revocation cy',
  ]);
  expect(JSON.stringify(events)).not.toMatch(new RegExp(`${ada.password}|eyJ`));
});
