import {
  AdminController,
  WhoController,
  ada,
  bob,
  openSetup,
  outcome,
  permitAll,
  secret,
  startSecured,
  users,
} from './harness.js';
import {
  Catch,
  Controller,
  ForbiddenException,
  Get,
  Injectable,
  Scope,
  ValidationPipe,
} from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, APP_PIPE } from '@nestjs/core';
import { ClientProxyFactory, MessagePattern, Payload, Transport } from '@nestjs/microservices';
import { generateKeyPairSync } from 'node:crypto';
import {
  ConnectPattern,
  RSOCKET,
  RSocketClient,
  RSocketClientModule,
  RSocketConnections,
  RSocketServer,
} from 'nest-rsocket';
import { PreAuthorize, RSocketSecurityModule, Roles, userOf } from 'nest-rsocket/security';
import { of, take } from 'rxjs';
import { failure } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { closeAfterTest, createApp, startApp, startContext } from '../support/nest.js';

const security = { simple: { users }, rules: openSetup };
const OTHER = Symbol('other');

async function expectSecured(client: Pick<RSocketClient, 'send'>) {
  const calls = [client.send('who'), ...[bob, ada].map((auth) => client.send('admin', null, { auth }))];
  expect(await Promise.all(calls.map(outcome))).toEqual([401, 403, 'done']);
}

@Injectable({ scope: Scope.REQUEST })
class ScopedGuard {
  canActivate(execution: any) {
    return userOf(execution.switchToRpc().getContext())?.name === 'ada';
  }
}

describe('importing the module secures', () => {
  test.each([
    ['a microservice', {}],
    ['a hybrid application', { hybrid: {} }],
    ['a hybrid application with inheritAppConfig', { hybrid: { inheritAppConfig: true } }],
    ["a WebSocket on the application's HTTP server", { hybrid: {}, server: { url: '/rsocket' } }],
    ['a server with its own transport id', { server: { transportId: OTHER } }],
    [
      'a server whose transport id is set later',
      { configure: (_: any, server: any) => server.setTransportId(Symbol('late')), hybrid: {} },
    ],
  ])('%s', async (_name, options) => {
    await expectSecured(
      (await startSecured(security, { ...options, withModule: false, controllers: [AdminController] }))
        .client,
    );
  });

  test('every listener', async () => {
    const server = { url: ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0'] };
    const started = await startSecured(security, { server, controllers: [AdminController] });
    for (const url of started.server.addresses) await expectSecured(started.newClient({ url }));
  });

  test('an application with a request-scoped APP_GUARD, which sees the caller', async () => {
    const { client, log } = await startSecured(security, {
      controllers: [AdminController],
      providers: [{ provide: APP_GUARD, useClass: ScopedGuard }],
    });
    await expectSecured(client);
    expect(await outcome(client.send('who', null, { auth: bob }))).toBe(403);
    expect(log.lines).toEqual([]);
  });

  test("a client's controllers, with options that come late", async () => {
    const { app, server } = await startApp();
    const late = RSocketSecurityModule.forRootAsync({ useFactory: async () => security });
    const client = RSocketClientModule.register({
      url: server.addresses[0],
      controllers: 'all',
      gracePeriod: 0,
    });
    const context = await startContext({
      imports: [client, late],
      controllers: [WhoController, AdminController],
    });
    await context.get(RSocketClient).connect();
    const [connection] = app.get(RSocketConnections);
    await expectSecured(connection.client);
  });
});

describe('@Roles and @CurrentUser fail closed', () => {
  test('without the module', async () => {
    const { client, log } = await startApp({ controllers: [WhoController, AdminController] });
    for (const route of ['admin', 'who', 'admin']) {
      expect(await outcome(client.send(route, null, { auth: ada }))).toBe(401);
    }
    expect(log.lines).toEqual(
      ['AdminController.admin', 'WhoController.who'].map((name) =>
        expect.stringMatching(`${name} .*imports RSocketSecurityModule.forRoot`),
      ),
    );
  });

  test("over HTTP and over Nest's TCP transport", async () => {
    let ran = 0;
    @Roles('ADMIN')
    @Controller()
    class Elsewhere {
      @Get('page')
      page() {
        return ++ran;
      }
      @MessagePattern('message')
      message() {
        return ++ran;
      }
    }
    const host = '127.0.0.1';
    let tcp: any;
    const configure = (app: any) =>
      void (tcp = app.connectMicroservice({ transport: Transport.TCP, options: { host, port: 0 } }));
    const { app } = await startSecured(
      { ...security, rules: permitAll },
      { hybrid: {}, controllers: [Elsewhere], configure },
    );
    expect((await fetch(`${await app.getUrl()}/page`, { headers: { connection: 'close' } })).status).toBe(
      401,
    );
    const client = closeAfterTest(
      ClientProxyFactory.create({
        transport: Transport.TCP,
        options: { host, port: tcp.unwrap().address().port },
      }),
    );
    expect((await errorOf(client.send('message', { user: { roles: ['ADMIN'] } }))).status).toBe('error');
    expect(ran).toBe(0);
  });
});

describe('global enhancers in a hybrid application', () => {
  class OpenGuard {
    canActivate() {
      return true;
    }
  }
  const openGuard = { provide: APP_GUARD, useClass: OpenGuard };

  test('each run once with inheritAppConfig', async () => {
    const ran: string[] = [];
    const note = <T>(name: string, result: T) => (ran.push(name), result);
    @Catch()
    class Filter {
      catch() {
        return note('filter', of('caught'));
      }
    }
    @Controller()
    class Failing {
      @MessagePattern('fail')
      fail(@Payload() _data: unknown) {
        throw new Error('on purpose');
      }
    }
    const providers = [
      { provide: APP_GUARD, useValue: { canActivate: () => note('guard', true) } },
      {
        provide: APP_INTERCEPTOR,
        useValue: { intercept: (_: any, next: any) => note('interceptor', next.handle()) },
      },
      { provide: APP_PIPE, useValue: { transform: (value: unknown) => note('pipe', value) } },
      { provide: APP_FILTER, useClass: Filter },
    ];
    const { client, log } = await startSecured(security, {
      hybrid: { inheritAppConfig: true },
      controllers: [Failing],
      providers,
    });
    expect(await answer(client.send('fail', 1, { auth: ada }))).toBe('caught');
    expect(ran).toEqual(['guard', 'interceptor', 'pipe', 'filter']);
    expect(log.lines).toEqual([]);
  });

  test.each([
    ['OpenGuard', { providers: [openGuard] }],
    ['ScopedGuard', { providers: [{ provide: APP_GUARD, useClass: ScopedGuard }] }],
    ['OpenGuard', { configure: (app: any) => app.useGlobalGuards(new OpenGuard()) }],
    ['ValidationPipe', { configure: (app: any) => app.useGlobalPipes(new ValidationPipe()) }],
  ])('start-up warns that %s is skipped without it (%#)', async (name, options) => {
    const { log } = await startApp({ hybrid: {}, controllers: [AdminController], ...options });
    expect(log.lines).toEqual([
      expect.stringMatching(`skip these global guards and pipes: ${name}\\..*inheritAppConfig`),
    ]);
  });

  test('start-up warns of a guard that was added too late', async () => {
    const { app, log } = await createApp({ hybrid: { inheritAppConfig: true } });
    await app.useGlobalGuards(new OpenGuard()).startAllMicroservices();
    expect(log.lines).toEqual([expect.stringContaining('OpenGuard')]);
  });

  test('of two servers, only the one that skips guards warns', async () => {
    const configure = (app: any) =>
      app.connectMicroservice(
        { strategy: new RSocketServer({ url: 'tcp://127.0.0.1:0' }) },
        { inheritAppConfig: true },
      );
    expect((await startApp({ hybrid: {}, providers: [openGuard], configure })).log.lines).toHaveLength(1);
  });

  test('with no global guard, start-up is silent', async () => {
    expect((await startApp({ hybrid: {} })).log.lines).toEqual([]);
  });
});

describe('a @ConnectPattern on a server with its own transport id', () => {
  function refusing(transportId?: symbol) {
    @Controller()
    class Doorman {
      @ConnectPattern('**', transportId)
      connect() {
        throw new ForbiddenException();
      }
    }
    return { controllers: [WhoController, Doorman], server: { transportId: OTHER } };
  }

  test.each([
    [undefined, true],
    [undefined, false],
    [OTHER, true],
  ])('runs when it names %p (RSocketModule: %s)', async (transportId, withModule) => {
    const { connect } = await startApp({ ...refusing(transportId), withModule });
    expect((await failure(connect())).status).toBe(403);
  });

  test('does not run when it names another id', async () => {
    const { client } = await startApp(refusing(RSOCKET));
    expect(await answer(client.stream('watch').pipe(take(1)))).toBe('open');
  });
});

test('rules with none for the SETUP refuse every connection, and the log says so once', async () => {
  const { connect, log } = await startSecured({
    ...security,
    rules: (rules) => rules.anyRequest().permitAll(),
  });
  for (const auth of [ada, bob]) expect((await failure(connect({ auth }))).status).toBe(403);
  expect(log.lines).toEqual([expect.stringMatching(/no rule matches its SETUP.*\.setup\(\)/)]);
});

describe('start-up is refused for', () => {
  const { publicKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const { privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' });
  const jwt = { secret };
  class Unlisted {
    authorize() {
      return true;
    }
  }

  test.each([
    [/needs 32 or more/, { jwt: { secret: 'hunter2' } }],
    [/needs 64 or more/, { jwt: { secret, algorithms: ['HS512'] } }],
    [/jwt.secret is empty/, { jwt: { secret: undefined } }],
    [/jwt.audience is empty/, { jwt: { secret, audience: '' } }],
    [/one source of keys/, { jwt: { secret, publicKey } }],
    [/jwt.algorithms must list/, { jwt: { publicKey, algorithms: ['HS256'] } }],
    [/must be an https URL/, { jwt: { jwksUri: 'keys.json' } }],
    [/no effect beside jwt.strategy/, { jwt: { strategy: 'jwt', audience: 'staff' } }],
    [/clockTolerance is a number/, { jwt: { secret, clockTolerance: '5000' } }],
    [/accessLifetime is a number/, { jwt, tokens: { accessLifetime: '60000' } }],
    [/tokens needs the option jwt/, { tokens: {} }],
    [/does not belong to jwt.publicKey/, { jwt: { publicKey }, tokens: { privateKey } }],
    [/privateKey is no private key/, { jwt: { publicKey }, tokens: { privateKey: 'key.pem' } }],
    [/privateKey is no private key/, { jwt: { publicKey }, tokens: { privateKey: publicKey } }],
    [/Leave out tokens.privateKey/, { jwt, tokens: { privateKey } }],
    [/no option rule\./, { rule: permitAll }],
    [/no option jwt.claims.role\./, { jwt: { secret, claims: { role: 'groups' } } }],
    [/no option simple.throttle.tries/, { simple: { users, throttle: { tries: 1 } } }],
    [/throttle.delay is a number/, { simple: { users, throttle: { delay: -1 } } }],
    [/must start with \{bcrypt\}/, { simple: { users: [{ username: 'ada', password: 'hunter2' }] } }],
    [/no option simple.users\[\].role\./, { simple: { users: [{ ...users[0], role: 'ADMIN' }] } }],
    [/'ada': .*roles and authorities are lists/, { simple: { users: [{ ...users[0], roles: 'ADMIN' }] } }],
    [/twice/, { simple: { users: [users[0], users[0]] } }],
    [/either users or a userService/, { simple: {} }],
    [/cannot find Unlisted/, { authenticators: [Unlisted] }],
    [/has a cycle/, { roleHierarchy: { A: ['B'], B: ['A'] } }],
    [
      /anyRequest\(\) comes first/,
      { rules: (rules: any) => rules.anyRequest().permitAll().route('a').denyAll() },
    ],
    [
      /anyExchange\(\) comes first/,
      { rules: (rules: any) => rules.anyExchange().permitAll().setup().denyAll() },
    ],
    [
      /route\('a.\*\*'\) comes first/,
      { rules: (rules: any) => rules.route('a.**').permitAll().route('a.b').denyAll() },
    ],
    [/has no decision/, { rules: (rules: any) => rules.route('a') }],
    [/Leave out the prefix/, { rules: (rules: any) => rules.anyRequest().hasRole('ROLE_ADMIN') }],
  ])('options that give %s', async (reason, options: any) => {
    const { message } = await failure(startSecured(options));
    expect(message).toMatch(reason);
    expect(message).not.toContain('hunter2');
  });

  test('@Roles where nobody can authenticate', async () => {
    await expect(startSecured({}, { controllers: [AdminController] })).rejects.toThrow(
      /AdminController.admin has @Roles, but nobody/,
    );
  });

  test('@Roles on a provider, where no guard would run', async () => {
    await expect(startSecured(security, { providers: [AdminController] })).rejects.toThrow(
      /Use @PreAuthorize/,
    );
  });

  test('a policy class that no module provides', async () => {
    class Service {
      @PreAuthorize(Unlisted)
      run() {}
    }
    await expect(startSecured(security, { providers: [Service] })).rejects.toThrow(/cannot find Unlisted/);
  });

  test.each([
    ['a microservice', {}],
    ['a hybrid application', { hybrid: {} }],
  ])('the module without forRoot, in %s', async (_name, options) => {
    await expect(startApp({ ...options, imports: [RSocketSecurityModule] })).rejects.toThrow(
      /Import RSocketSecurityModule.forRoot/,
    );
  });

  test('a second import of the module', async () => {
    await expect(
      startSecured(security, { imports: [RSocketSecurityModule.forRoot({ jwt })] }),
    ).rejects.toThrow(/imported twice/);
  });

  test('options from a request-scoped provider', async () => {
    const imports = [{ module: class Scoped {}, providers: [ScopedGuard], exports: [ScopedGuard] }];
    const module = RSocketSecurityModule.forRootAsync({
      imports,
      inject: [ScopedGuard],
      useFactory: () => security,
    });
    await expect(startContext({ imports: [module] })).rejects.toThrow(/request-scoped/);
  });
});
