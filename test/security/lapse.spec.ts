import { AdminController, bearer, inMs, open, outcome, permitAll, secret, startSecured } from './harness.js';
import { Controller, Inject, UnauthorizedException, UseGuards } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern } from '@nestjs/microservices';
import { ExecutionContextHost } from '@nestjs/core/helpers/execution-context-host.js';
import { ConnectPattern } from 'nest-rsocket';
import { Roles, SecurityContext, userOf, type AuditEvent } from 'nest-rsocket/security';
import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { Mailbox, deferred, failure } from '../support/events.js';
import { answer } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';
import { TcpProxy } from '../support/proxy.js';

/** Tokens are `name:ROLE:serial`, and good until `revoke`. */
function keys() {
  const controllers = new Map<string, AbortController>();
  const of = (token: string) =>
    controllers.get(token) ?? controllers.set(token, new AbortController()).get(token)!;
  const authenticator = {
    authenticate({ token }: any) {
      const [name, role] = token.split(':');
      if (!role) throw new UnauthorizedException(`No such key: ${token}`);
      return { user: { name, roles: [role] }, signal: of(token).signal };
    },
  };
  return { authenticators: [authenticator], revoke: (token: string) => of(token).abort() };
}

@Controller()
class Refresh {
  @MessagePattern('refresh.v1')
  refresh() {
    return bearer({ sub: 'ada', roles: ['ADMIN'] });
  }
}

test("a request's own credentials do not outlive those that let the connection in", async () => {
  const { authenticators, revoke } = keys();
  const { connect } = await startSecured({
    authenticators,
    rules: (rules) => rules.setup().hasRole('GATEWAY').anyRequest().authenticated(),
  });
  const client = await connect({ auth: { token: 'edge:GATEWAY' } });
  const auth = { token: 'ada:USER' };
  const stream = await open(client.stream('watch', null, { auth }));
  revoke('edge:GATEWAY');
  expect((await stream.ended).status).toBe(401);
  expect(await outcome(client.send('who', null, { auth }))).toBe(401);
  expect(await outcome(client.send('who', null, { auth: { token: 'other:GATEWAY' } }))).toBe('other');
});

test('work that a connect handler or a request started loses a revoked identity', async () => {
  const probes = new Mailbox<() => unknown[]>();
  @Controller()
  class Starter {
    constructor(@Inject(SecurityContext) private readonly security: SecurityContext) {}
    @ConnectPattern()
    connect(@Ctx() context: any) {
      this.leave(context);
    }
    @MessagePattern('start')
    start(@Ctx() context: any) {
      return (this.leave(context), 'started');
    }
    @EventPattern('run')
    run(@Ctx() context: any) {
      return (this.leave(context), deferred().promise);
    }
    private leave(context: any) {
      const request = new ExecutionContextHost([null, context]).switchToHttp().getRequest();
      request.user = 'ada';
      probes.put(
        AsyncResource.bind(() => [
          this.security.user?.name,
          userOf(context)?.name,
          request.user,
          request.get('authorization'),
        ]),
      );
    }
  }
  const { authenticators, revoke } = keys();
  const { connect } = await startSecured({ authenticators }, { controllers: [Starter] });
  const client = await connect({ auth: { token: 'ada:USER' } });
  await answer(client.send('start', null, { auth: { token: 'ada:USER' } }));
  client.emit('run', 1);
  const all = [await probes.next(), await probes.next(), await probes.next()];
  for (const probe of all) expect(probe()).toEqual(['ada', 'ada', 'ada', 'Bearer ada:USER']);
  revoke('ada:USER');
  for (const probe of all) expect(probe()).toEqual([undefined, undefined, undefined, undefined]);
});

test('@Roles says so when a token was revoked after the rules had passed it', async () => {
  const { authenticators, revoke } = keys();
  const revoking = { canActivate: () => (revoke('ada:USER'), true) };
  @Controller()
  @UseGuards(revoking)
  class Guarded {
    @Roles('USER')
    @MessagePattern('guarded')
    guarded() {}
  }
  const { connect } = await startSecured({ authenticators }, { controllers: [Guarded] });
  const client = await connect({ auth: { token: 'ada:USER' } });
  expect(await failure(answer(client.send('guarded')))).toMatchObject({
    status: 401,
    message: expect.stringContaining('revoked'),
  });
});

test('a session that resumes does not get back what was revoked meanwhile', async () => {
  const { authenticators, revoke } = keys();
  const { connect, server } = await startSecured({ authenticators }, { server: { resume: true } });
  const proxy = closeAfterTest(await TcpProxy.start(server.addresses[0]));
  const client = await connect({ url: proxy.url, resume: true, auth: { token: 'ada:USER' } });
  const stream = await open(client.stream('watch'));
  proxy.down();
  revoke('ada:USER');
  proxy.restore();
  expect(await stream.ended).toMatchObject({ status: 401, message: expect.stringContaining('revoked') });
  expect(await outcome(client.send('who'))).toBe(401);
});

test('an event that waits for a slot is judged when it starts', async () => {
  const [handled, denials, slot] = [new Mailbox<number>(), new Mailbox<AuditEvent>(), deferred<void>()];
  @Controller()
  class Jobs {
    @EventPattern('job')
    job(id: number) {
      return (handled.put(id), slot.promise);
    }
  }
  const { authenticators, revoke } = keys();
  const { connect } = await startSecured(
    { authenticators, audit: (event) => event.type === 'denial' && denials.put(event) },
    { controllers: [Jobs], server: { limits: { maxStreams: 1 } } },
  );
  const client = await connect({ auth: { token: 'ada:USER' } });
  for (const id of [1, 2]) client.emit('job', id);
  expect(await handled.next()).toBe(1);
  revoke('ada:USER');
  slot.resolve();
  expect(await Promise.race([denials.next(), handled.next()])).toMatchObject({ target: 'job' });
});

test("a renewal for another tenant ends the first tenant's streams", async () => {
  const authenticate = ({ token }: any) => ({
    user: { name: 'ada' },
    tenant: [token],
    expiresAt: Date.now() + 600,
  });
  const { connect } = await startSecured({ authenticators: [{ authenticate }] });
  const tokens = ['north'];
  const client = await connect({ auth: async () => ({ token: tokens.shift() ?? 'south' }) });
  const stream = await open(client.stream('watch'));
  expect(await stream.ended).toMatchObject({
    status: 401,
    message: expect.stringContaining('another tenant'),
  });
});

test.each([
  ['all is open', permitAll],
  [
    'only that route is',
    (rules: any) =>
      rules.setup().authenticated().route('refresh.v1').permitAll().anyRequest().authenticated(),
  ],
])('after an expiry, an auth function refreshes over its own client where %s', async (_name, rules) => {
  const { connect } = await startSecured(
    { jwt: { secret }, rules },
    { controllers: [Refresh, AdminController] },
  );
  const first = bearer({ sub: 'ada', roles: ['ADMIN'], exp: inMs(1300) });
  let hasExpired = false;
  const refreshing = deferred<void>();
  const client: any = await connect({
    auth: async () => {
      await Promise.resolve();
      if (!hasExpired) return first;
      refreshing.resolve();
      return answer(client.send('refresh.v1'));
    },
  });
  await (
    await open(client.stream('watch'))
  ).ended;
  hasExpired = true;
  const calls = [outcome(client.send('admin')), refreshing.promise.then(() => outcome(client.send('admin')))];
  expect(await Promise.all(calls)).toEqual(['done', 'done']);
});

test('the mark of a renewal does not keep a lapsed connection open', async () => {
  const authenticate = () => ({ user: { name: 'edge' }, expiresAt: Date.now() + 1000 });
  const { connect } = await startSecured({
    authenticators: [{ authenticate }],
    rules: (rules) => rules.setup().authenticated().anyRequest().permitAll(),
  });
  const tokens = [{ token: 'once' }];
  const client = await connect({ auth: () => tokens.shift() });
  await (
    await open(client.stream('watch'))
  ).ended;
  const metadata = [{ mimeType: 'message/x.nest-rsocket.renewal.v0', content: new Uint8Array() }];
  const outcomes = [];
  for (let call = 0; call < 4; call++) outcomes.push(await outcome(client.send('who', null, { metadata })));
  expect(outcomes).toEqual(['anonymous', 'anonymous', 'anonymous', 401]);
});

test('one run of an auth function serves two servers', async () => {
  const { authenticators, revoke } = keys();
  const [one, two] = [await startSecured({ authenticators }), await startSecured({ authenticators })];
  let runs = 0;
  const auth = async () => {
    const token = `ada:USER:${++runs}`;
    await new Promise(setImmediate);
    return { token };
  };
  const client = await one.connect({ url: [one, two].map(({ server }) => server.addresses[0]), auth });
  const who = () => Promise.all([1, 2, 3, 4].map(() => answer(client.send('who'))));
  await who();
  expect(runs).toBe(1);
  revoke('ada:USER:1');
  expect(await who()).toEqual(['ada', 'ada', 'ada', 'ada']);
  expect(runs).toBe(2);
});

test("a call's auth function sees that call's caller, though the client has the same function", async () => {
  const { connect } = await startSecured({ jwt: { secret } });
  const caller = new AsyncLocalStorage<string>();
  const relay = () => bearer({ sub: caller.getStore() ?? 'service' });
  for (const auth of [relay, async () => relay(), () => Promise.resolve(relay())]) {
    const client = await connect({ auth });
    const calls = ['ada', 'bob'].map((name) =>
      caller.run(name, () => answer(client.send('who', null, { auth }))),
    );
    expect(await Promise.all(calls)).toEqual(['ada', 'bob']);
    expect(await answer(client.send('who'))).toBe('service');
  }
});

test("a refused renewal is logged without the authenticator's words, which may quote the key", async () => {
  const authenticate = ({ token }: any) => {
    if (token !== 'key-1') throw new UnauthorizedException(`Unknown key ${token}`);
    return { user: { name: 'ada' }, expiresAt: Date.now() + 600 };
  };
  const { connect, log } = await startSecured({ authenticators: [{ authenticate }] });
  let runs = 0;
  await connect({ auth: () => ({ token: `key-${++runs}` }) });
  expect(await log.line('Refused a renewal')).not.toContain('key-2');
});

test('an authenticator or a rule that stalls gives 503', async () => {
  const stall = () => deferred<any>().promise;
  const { connect } = await startSecured({
    authenticators: [{ authenticate: stall }],
    rules: (rules) => rules.route('principal').access(stall).anyExchange().permitAll(),
  });
  const client = await connect();
  const auth = { token: 'any' };
  const outcomes = await Promise.all([
    outcome(client.send('who', null, { auth })),
    outcome(client.send('principal')),
    failure(connect({ auth })).then(({ status }) => status),
  ]);
  expect(outcomes).toEqual([503, 503, 503]);
}, 9000);

describe('audit', () => {
  test('hears of a connection from its sign-in to its revocation, with no credential', async () => {
    const events: AuditEvent[] = [];
    const { authenticators, revoke } = keys();
    const { connect } = await startSecured({
      authenticators,
      audit: (event) => events.push(event),
      rules: (rules) => rules.route('principal').denyAll().anyExchange().authenticated(),
    });
    const client = await connect({ auth: { token: 'ada:USER' } });
    await outcome(client.send('principal'));
    await outcome(client.send('who', null, { auth: { token: 'hunter2' } }));
    revoke('ada:USER');
    expect(events).toMatchObject([
      { type: 'sign-in', user: 'ada', address: '127.0.0.1' },
      { type: 'denial', user: 'ada', target: 'principal' },
      { type: 'failure', target: 'who' },
      { type: 'revocation', user: 'ada' },
    ]);
    expect(JSON.stringify(events)).not.toMatch(/hunter2|ada:USER/);
  });

  test('hears once of a remembered token, and of its expiry', async () => {
    const types: string[] = [];
    const { client } = await startSecured({
      jwt: { secret },
      rules: permitAll,
      audit: ({ type }) => types.push(type),
    });
    const auth = bearer({ sub: 'ada', exp: inMs(1300) });
    const streams = await Promise.all([1, 2, 3].map(() => open(client.stream('watch', null, { auth }))));
    await Promise.all(streams.map(({ ended }) => ended));
    expect(types).toEqual(['sign-in', 'expiry']);
  });
});
