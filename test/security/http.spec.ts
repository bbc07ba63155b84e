import { ada, bearer, bob, inMs, secret, startSecured, users } from './harness.js';
import { Controller, Get, Inject, Injectable, Post, Sse } from '@nestjs/common';
import {
  CurrentUser,
  PreAuthorize,
  Roles,
  SecurityContext,
  TokenService,
  hasRole,
} from 'nest-rsocket/security';
import { NEVER, finalize, startWith } from 'rxjs';
import { Mailbox } from '../support/events.js';

const unsubscribed = new Mailbox<true>();

@Injectable()
class Vault {
  @PreAuthorize(hasRole('ADMIN'))
  async open() {
    return 'gold';
  }
}

@Controller()
class Web {
  constructor(
    @Inject(Vault) private readonly vault: Vault,
    @Inject(SecurityContext) private readonly context: SecurityContext,
  ) {}
  @Post('who')
  who(@CurrentUser('name') name: unknown) {
    return `${name} ${this.context.user?.name}`;
  }
  @Roles('ADMIN')
  @Post('admin')
  admin() {
    return 'done';
  }
  @Post('vault')
  open() {
    return this.vault.open();
  }
  @Sse('events')
  events() {
    return NEVER.pipe(
      startWith('open'),
      finalize(() => unsubscribed.put(true)),
    );
  }
  @Get('plain')
  plain() {
    return 'plain';
  }
}

const basic = ({ username, password }: typeof ada) => `Basic ${btoa(`${username}:${password}`)}`;

describe.each(['express', 'fastify'] as const)('on %s', (platform) => {
  async function start(options = {}) {
    const started = await startSecured(
      { http: true, simple: { users, throttle: { attempts: 2 } }, jwt: { secret }, tokens: {}, ...options },
      { hybrid: { platform }, controllers: [Web], providers: [Vault] },
    );
    const url = await started.app.getUrl();
    const get = (path: string, authorization: string) =>
      fetch(`${url}/${path}`, { headers: { authorization, connection: 'close' } });
    const post = (path: string, authorization?: string) =>
      fetch(`${url}/${path}`, {
        method: 'POST',
        body: '{}',
        headers: { 'content-type': 'application/json', ...(authorization && { authorization }) },
      });
    const outcome = (path: string, authorization?: string) =>
      post(path, authorization).then(async (response) =>
        response.ok ? await response.text() : response.status,
      );
    return { ...started, get, post, outcome };
  }

  test('routes know their caller, and refusals are no errors in the log', async () => {
    const { outcome, post, log } = await start();
    expect(await outcome('who')).toBe('undefined undefined');
    expect(await outcome('who', basic(bob))).toBe('bob bob');
    expect(await outcome('who', `bearer ${bearer({ sub: 'eve' }).token}`)).toBe('eve eve');
    for (const [path, granted] of [
      ['admin', 'done'],
      ['vault', 'gold'],
    ]) {
      const outcomes = [
        await outcome(path),
        await outcome(path, basic(bob)),
        await outcome(path, basic(ada)),
      ];
      expect(outcomes).toEqual([401, 403, granted]);
      expect((await post(path)).headers.get('www-authenticate')).toMatch(/^Bearer, Basic realm/);
    }
    for (const header of ['Bearer', 'Bearer a b', 'Bearer forged', 'Basic !', 'Basic YWRh', 'Digest x']) {
      const response = await post('who', header);
      expect([header, response.status, response.headers.has('www-authenticate')]).toEqual([
        header,
        401,
        true,
      ]);
    }
    expect(log.lines.filter((line) => line.startsWith('error'))).toEqual([]);
  });

  test('guesses are throttled', async () => {
    const { outcome, post } = await start();
    const wrong = basic({ ...ada, password: 'guess' });
    expect([await outcome('who', wrong), await outcome('who', wrong)]).toEqual([401, 401]);
    const response = await post('who', basic(ada));
    expect([response.status, response.headers.get('retry-after')]).toEqual([429, '1']);
  });

  test('a revocation and an expiry cut an event stream', async () => {
    const types: string[] = [];
    const { app, get, outcome } = await start({ audit: ({ type }: any) => types.push(type) });
    const tokens = app.get(TokenService);
    const { accessToken, refreshToken } = await tokens.issue({ name: 'ada' });
    const revoked = await get('events', `Bearer ${accessToken}`);
    const expiring = await get('events', `Bearer ${bearer({ sub: 'bob', exp: inMs(1300) }).token}`);
    await tokens.signOut(refreshToken);
    for (const response of [revoked, expiring]) {
      await expect(response.text()).rejects.toMatchObject({ message: 'terminated' });
      await unsubscribed.next();
    }
    expect(await outcome('who', `Bearer ${accessToken}`)).toBe(401);
    expect(types).toEqual(expect.arrayContaining(['sign-in', 'revocation', 'expiry', 'failure']));
  });

  test('without the option, the header is not read', async () => {
    const { get, outcome } = await start({ http: undefined });
    expect((await get('plain', 'Bearer forged')).status).toBe(200);
    expect(await outcome('admin', basic(ada))).toBe(401);
  });
});
