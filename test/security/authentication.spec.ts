import {
  AdminController,
  ada,
  bearer,
  bob,
  open,
  openSetup,
  outcome,
  permitAll,
  secret,
  startSecured,
  users,
} from './harness.js';
import { Controller, Injectable, UnauthorizedException } from '@nestjs/common';
import { Ctx, MessagePattern } from '@nestjs/microservices';
import { once } from 'node:events';
import { WebSocket } from 'ws';
import { inspect } from 'node:util';
import { ConnectPattern, ErrorCode, MimeType } from 'nest-rsocket';
import { CurrentUser, hashPassword, userOf, verifyPassword } from 'nest-rsocket/security';
import { jest } from '@jest/globals';
import { WorkQueue } from '../../libs/nest-rsocket-security/src/authentication/work-queue.js';
import { certificates } from '../support/certificates.js';
import { deferred, failure, nextTurn, range, until } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { RawPeer, entry, frame, join, sized, uint } from '../support/raw-peer.js';

const both = { simple: { users }, jwt: { secret } };
const wrong = { ...ada, password: 'not-the-password' };
const { token } = bearer({ sub: 'ada' });
const LEGACY_BASIC = 'message/x.rsocket.authentication.basic.v0';
const LEGACY_BEARER = 'message/x.rsocket.authentication.bearer.v0';
const standard = (...contents: Buffer[]) =>
  contents.map((content) => ({ mimeType: MimeType.AUTHENTICATION, content }));

afterEach(() => jest.restoreAllMocks());

describe.each([
  ['simple', ada],
  ['bearer', { token }],
])('%s credentials', (_kind, auth) => {
  test('authenticate at setup', async () => {
    const { connect } = await startSecured(both);
    expect(await answer((await connect({ auth })).send('who'))).toBe('ada');
  });

  test("replace the connection's for one request only", async () => {
    const client = await (await startSecured(both)).connect({ auth: bob });
    const calls = [client.send('who', null, { auth }), client.send('who')];
    expect(await Promise.all(calls.map(outcome))).toEqual(['ada', 'bob']);
    expect(await answer(client.send('who'))).toBe('bob');
  });

  test('are refused by a server that handles only the other kind', async () => {
    const { client } = await startSecured({
      rules: permitAll,
      ...('token' in auth ? { simple: { users } } : { jwt: { secret } }),
    });
    expect((await errorOf(client.send('who', null, { auth }))).message).toMatch(/does not accept/);
  });
});

test("a request does not gain the connection's roles", async () => {
  const client = await (await startSecured(both, { controllers: [AdminController] })).connect({ auth: ada });
  expect(await outcome(client.send('admin', null, { auth: bob }))).toBe(403);
});

test.each([
  ['a wrong password', { auth: wrong }, /^Invalid Credentials$/],
  ['a forged token', { auth: bearer({ sub: 'ada' }, `${secret}!`) }, /signature/],
  ['a token with more behind it', { auth: { token: `${token} x` } }, /no JWT/],
  ['a token that is no JSON', { auth: { token: `${token.split('.')[0]}.bm8.x` } }, /no JWT/],
  ['an unknown type', { auth: { type: 'x.key', payload: Buffer.from(token) } }, /does not accept/],
  ['an empty entry', { metadata: standard(Buffer.alloc(0)) }, /malformed/],
  [
    'a length past the end',
    { metadata: standard(join(uint(1, 0x80), uint(2, 999), ada.password)) },
    /malformed/,
  ],
  ['an unframed token', { metadata: standard(Buffer.from(token)) }, /not framed/],
  ['two entries', { auth: ada, metadata: standard(join(uint(1, 0x81), token)) }, /more than one/],
  ['a legacy token', { metadata: { [LEGACY_BEARER]: token } }, /legacyMimeTypes/],
  ['a later version', { metadata: { 'message/x.rsocket.authentication.v1': token } }, /unknown/],
])(
  '%s is refused and logged without the secret, even where anyone may call',
  async (_name, options: any, reason) => {
    const { connect, log } = await startSecured({ ...both, rules: permitAll });
    const request = await errorOf((await connect({ auth: bob })).send('who', null, options));
    const setup = await failure(connect({ auth: options.auth, setup: { metadata: options.metadata } }));
    const refusal = { status: 401, message: expect.stringMatching(reason) };
    expect(request).toMatchObject({ ...refusal, code: ErrorCode.APPLICATION_ERROR });
    expect(setup).toMatchObject({ ...refusal, code: ErrorCode.REJECTED_SETUP });
    expect(log.lines.filter((line) => line.includes('Refused the credentials'))).toHaveLength(2);
    const told = [...log.lines, request.message, setup.message].join();
    for (const hidden of [...token.split('.'), ada.password, wrong.password]) {
      expect(told).not.toContain(hidden);
    }
  },
);

test('legacy MIME types work once turned on', async () => {
  const { client } = await startSecured({ ...both, rules: permitAll, legacyMimeTypes: true });
  const who = (type: string, content: unknown) =>
    outcome(client.send('who', null, { metadata: { [type]: content } }));
  expect(await who(LEGACY_BEARER, token)).toBe('ada');
  expect(await who(LEGACY_BASIC, join(sized(4, 'bob'), bob.password))).toBe('bob');
  expect(await who(LEGACY_BASIC, join(uint(4, 0xffffffff), 'bob'))).toBe(401);
  expect(await who(LEGACY_BASIC, 'b')).toBe(401);
});

test.each([
  [ada, ['connect ada', 'request']],
  [wrong, []],
])('no handler runs before the setup is accepted (%#)', async ({ password }, expected) => {
  const [ran, asked, lookup] = [[] as string[], deferred(), deferred<any>()];
  @Controller()
  class Early {
    @ConnectPattern()
    connect(@CurrentUser('name') name: unknown) {
      ran.push(`connect ${name}`);
    }
    @MessagePattern('early')
    early() {
      ran.push('request');
    }
  }
  const userService = { findByUsername: () => (asked.resolve(), lookup.promise) };
  const { server } = await startSecured(
    { simple: { userService }, rules: permitAll },
    { controllers: [Early] },
  );
  const peer = await RawPeer.connect(server.addresses[0]);
  const metadata = entry(0x7c, join(uint(1, 0x80), sized(2, 'ada'), password));
  peer.send(frame.setup({ metadata }), frame.requestResponse(1, { route: 'early' }));
  await asked.promise;
  await nextTurn();
  expect(ran).toEqual([]);
  lookup.resolve(users[0]);
  expect((await peer.next()).type).toBe(expected.length > 0 ? 'PAYLOAD' : 'ERROR');
  expect(ran).toEqual(expected);
  await peer.destroy();
});

test('printing a context or a principal shows no credential', async () => {
  @Controller()
  class Printer {
    @MessagePattern('print')
    print(@Ctx() context: any) {
      return inspect([context, context.connection, context.request, userOf(context)], { depth: 8 });
    }
  }
  const client = await (await startSecured(both, { controllers: [Printer] })).connect({ auth: ada });
  const printed = await answer(client.send('print', null, { auth: { token } }));
  expect(printed).toContain("name: 'ada'");
  for (const hidden of [token, ada.password, secret]) expect(printed).not.toContain(hidden);
});

describe('users', () => {
  test('come from an injectable service, and unknown, disabled and wrong look alike', async () => {
    const table = [
      users[0],
      { ...users[0], username: 'off', disabled: true },
      { ...users[0], username: 'spring', enabled: 0 },
      { username: 'plain', password: ada.password },
    ];
    @Injectable()
    class Users {
      async findByUsername(name: string) {
        return table.find(({ username }) => username === name) as any;
      }
    }
    const { client, log } = await startSecured(
      { simple: { userService: Users }, rules: openSetup },
      { providers: [Users] },
    );
    expect(await answer(client.send('who', null, { auth: ada }))).toBe('ada');
    for (const auth of [
      wrong,
      ...['nobody', 'off', 'spring', 'plain'].map((username) => ({ ...ada, username })),
    ]) {
      expect(await errorOf(client.send('who', null, { auth }))).toMatchObject({
        status: 401,
        message: 'Invalid Credentials',
      });
    }
    expect(await log.line('cannot sign in')).not.toContain(ada.password);
  });

  test('a user service that fails denies', async () => {
    const userService = { findByUsername: () => Promise.reject(new Error('db down')) };
    const { client } = await startSecured({ simple: { userService }, rules: permitAll });
    expect(await outcome(client.send('who', null, { auth: ada }))).toBe(500);
  });

  test.each(['bcrypt', 'scrypt', 'pbkdf2', 'argon2'] as const)(
    'sign in with a new %s hash',
    async (algorithm) => {
      const password = await hashPassword(ada.password, algorithm);
      expect(password).toMatch(new RegExp(`^\\{${algorithm}`));
      const { client } = await startSecured({
        simple: { users: [{ username: 'ada', password }] },
        rules: permitAll,
      });
      expect(
        await Promise.all([ada, wrong].map((auth) => outcome(client.send('who', null, { auth })))),
      ).toEqual(['ada', 401]);
    },
  );

  // The examples in Spring Security's reference manual.
  test.each([
    '{bcrypt}$2a$10$dXJ3SW6G7P50lGmMkkmwe.20cQQubK3.HZWzG3YB1tlRy.fqvM/BG',
    '{noop}password',
    '{pbkdf2}5d923b44a6d129f3ddf3e3c8d29412723dcbde72445e8ef6bf3b508fbf17fa4ed4d6b99ca763d8dc',
    '{scrypt}$e0801$8bWJaSu2IKSn9Z9kM+TPXfOc/9bdYSrN1oD9qfVThWEwdRTnO7re7Ei+fUZRJ68k9lTyuTeUp4of4g24hHnazw==$OAOec05+bXxvuu/1qZ6NUR+xQYvYv7BeL1QxwRpY5Pc=',
  ])("Spring's hash %# verifies", async (stored) => {
    expect(await Promise.all(['password', 'Password'].map((it) => verifyPassword(it, stored)))).toEqual([
      true,
      false,
    ]);
  });

  test('bcrypt takes no password that merely starts right', async () => {
    const longest = 'x'.repeat(72);
    expect(await verifyPassword(`${longest}y`, await hashPassword(longest))).toBe(false);
    await expect(hashPassword(`${longest}y`)).rejects.toThrow(/72 bytes/);
  });

  test('only so many passwords are checked at once', async () => {
    const release = deferred<any>();
    const findByUsername = jest.fn(() => release.promise);
    const { client } = await startSecured({
      simple: { userService: { findByUsername }, concurrency: 3 },
      rules: permitAll,
    });
    const calls = range(10).map(() => outcome(client.send('who', null, { auth: ada })));
    await until(() => findByUsername.mock.calls.length > 0);
    expect(await answer(client.send('who'))).toBe('anonymous');
    expect(findByUsername).toHaveBeenCalledTimes(3);
    release.resolve(users[0]);
    expect(await Promise.all(calls)).toEqual(Array(10).fill('ada'));
  });

  test('a full queue sheds the source that fills it', async () => {
    const [queue, release] = [new WorkQueue(1), deferred<string>()];
    const run = (source: string) => queue.run(source, () => release.promise).catch((error) => error.status);
    const [busy, quiet] = [range(1100).map(() => run('busy')), run('quiet')];
    release.resolve('checked');
    expect(await quiet).toBe('checked');
    expect((await Promise.all(busy)).filter((result) => result === 503)).toHaveLength(100);
  });
});

describe('throttling', () => {
  async function start(list = users) {
    const { client } = await startSecured({
      simple: { users: list, throttle: { attempts: 2, delay: 30_000 }, concurrency: 1 },
      rules: permitAll,
    });
    return (...all: any[]) => Promise.all(all.map((auth) => outcome(client.send('who', null, { auth }))));
  }

  test("pauses one user for a while, and not the connection's others", async () => {
    const attempt = await start();
    expect(await attempt(wrong, wrong, wrong, ada, bob)).toEqual([401, 401, 429, 429, 'bob']);
    jest.spyOn(Date, 'now').mockReturnValue(Date.now() + 31_000);
    expect(await attempt(ada, wrong, ada)).toEqual(['ada', 401, 'ada']);
  });

  test('treats an unknown name like a known one', async () => {
    const nobody = { ...ada, username: 'nobody' };
    expect(await (await start())(nobody, nobody, nobody)).toEqual([401, 401, 429]);
  });

  test('is not reset by an account whose name differs only in case', async () => {
    const attempt = await start([...users, { ...users[1], username: 'ADA' }]);
    expect(await attempt(wrong, { ...bob, username: 'ADA' }, wrong, wrong)).toEqual([401, 'ADA', 401, 429]);
  });
});

describe('a custom authenticator', () => {
  const key = (text: string) => ({ auth: { type: 'x.key', payload: Buffer.from(text) } });

  test('is one class, which accepts, refuses, passes on and revokes', async () => {
    const revocation = new AbortController();
    @Injectable()
    class Keys {
      async authenticate({ type, payload }: any) {
        if (type !== 'x.key') return undefined;
        if (Buffer.from(payload).toString() !== 'good') throw new UnauthorizedException();
        return { user: { name: 'robot' }, signal: revocation.signal };
      }
    }
    const { client } = await startSecured(
      { ...both, authenticators: [Keys], rules: permitAll },
      { providers: [Keys] },
    );
    const calls = [key('good'), key('bad'), { auth: ada }].map((options) =>
      outcome(client.send('who', null, options)),
    );
    expect(await Promise.all(calls)).toEqual(['robot', 401, 'ada']);
    const stream = await open(client.stream('watch', null, key('good')));
    revocation.abort();
    expect((await stream.ended).status).toBe(401);
  });

  test.each([NaN, '2020-01-01'])('that gives the expiry %s denies', async (expiresAt: any) => {
    const authenticators = [{ authenticate: () => ({ user: { name: 'robot' }, expiresAt }) }];
    const { client } = await startSecured({ authenticators, rules: permitAll });
    expect(await outcome(client.send('who', null, key('any')))).toBe(500);
  });

  test.each([
    [[], '127.0.0.1'],
    [['127.0.0.1'], '192.0.2.7'],
  ])('sees a forwarded address only behind a trusted proxy (%j)', async (trustProxy, expected) => {
    const seen = deferred<string>();
    const identify = ({ address }: any) => void seen.resolve(address);
    const { server } = await startSecured(
      { authenticators: [{ identify }] },
      { server: { url: 'ws://127.0.0.1:0', trustProxy } },
    );
    const peer = new RawPeer(
      new WebSocket(server.addresses[0], { headers: { 'x-forwarded-for': '192.0.2.7' } }),
    );
    await once(peer.socket, 'open');
    await peer.send(frame.setup()).rest();
    expect(await seen.promise).toBe(expected);
  });

  test('identifies a client by its certificate, and sees its address and upgrade headers', async () => {
    const { ca, server, client, stranger } = await certificates();
    const identify = ({ certificate, address, headers }: any) =>
      certificate && { user: { name: `${certificate.subject.CN} ${address} ${headers.upgrade}` } };
    const tls = { ...server, ca, requestCert: true, rejectUnauthorized: false };
    const { connect } = await startSecured(
      { authenticators: [{ identify }] },
      { server: { url: 'wss://127.0.0.1:0', tls } },
    );
    expect(await answer((await connect({ tls: { ca, ...client } })).send('who'))).toBe(
      'test-client 127.0.0.1 websocket',
    );
    expect((await failure(connect({ tls: { ca, ...stranger } }))).status).toBe(401);
  });
});
