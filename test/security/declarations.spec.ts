import { AdminController, ada, bob, outcome, permitAll, startSecured, users } from './harness.js';
import { Controller, Injectable, Scope } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { ConnectPattern, Inbound, RSocketServer } from 'nest-rsocket';
import {
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  PreFilter,
  Roles,
  SecurityContext,
  hasPermission,
  hasRole,
  withMockUser,
} from 'nest-rsocket/security';
import { of, type Observable } from 'rxjs';
import { collect, failure } from '../support/events.js';
import { values } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

const start = (options: object = {}, security: object = {}) =>
  startSecured({ simple: { users }, rules: permitAll, ...security }, options);
const asEach = (client: any, route: unknown) =>
  Promise.all([undefined, bob, ada].map((auth) => outcome(client.send(route, null, { auth }))));
const isSmall = ({ value }: any) => value < 2;

describe('an override', () => {
  class Base {
    @PreAuthorize(hasRole('ADMIN'))
    pre() {
      return 'base';
    }
    @PostAuthorize(isSmall)
    post() {
      return 0;
    }
    @PreFilter(isSmall)
    take(_items: number[]): unknown {
      return 'base';
    }
    @PostFilter(isSmall)
    give() {
      return [0];
    }
  }
  const derive = () =>
    class extends Base {
      override pre() {
        return 'derived';
      }
      override post() {
        return 2;
      }
      override take(items: number[]) {
        return items;
      }
      override give() {
        return [1, 2];
      }
    };
  class WithArrows extends Base {
    override pre = () => 'derived';
    override post = () => 2;
    override take = (items: number[]) => items;
    override give = () => [1, 2];
  }

  test.each([
    ['a class', () => ({ useClass: derive() })],
    ['a request-scoped class', () => ({ useClass: derive(), scope: Scope.REQUEST })],
    ['a value', () => ({ useValue: new (derive())() })],
    ['a factory', () => ({ useFactory: () => new (derive())() })],
    ['a request-scoped factory', () => ({ useFactory: async () => new (derive())(), scope: Scope.REQUEST })],
    ['a class with arrow functions', () => ({ useClass: WithArrows })],
    ['a factory of arrow functions', () => ({ useFactory: () => new WithArrows() })],
    [
      'a request-scoped factory of arrows',
      () => ({ useFactory: () => new WithArrows(), scope: Scope.REQUEST }),
    ],
  ])('in %s inherits all four decorators', async (_name, provider) => {
    const { app } = await start({ providers: [{ provide: Base, ...provider() }] });
    const service = await app.resolve(Base);
    expect(() => withMockUser({}, () => service.pre())).toThrow('Access Denied');
    expect(withMockUser({ roles: ['ADMIN'] }, () => service.pre())).toBe('derived');
    expect(() => service.post()).toThrow('Access Denied');
    expect([service.take([1, 2]), service.give()]).toEqual([[1], [1]]);
  });

  test('by an arrow function is checked in each instance of a transient class', async () => {
    const holders = ['one', 'two'].map((provide) => ({
      provide,
      inject: [Base],
      useFactory: (base) => [base],
    }));
    const transient = { provide: Base, useClass: WithArrows, scope: Scope.TRANSIENT };
    const { app } = await start({ providers: [transient, ...holders] });
    for (const [service] of [app.get('one'), app.get('two')]) {
      expect(() => withMockUser({}, () => service.pre())).toThrow('Access Denied');
      expect(withMockUser({ roles: ['ADMIN'] }, () => service.pre())).toBe('derived');
    }
  });

  test('replaces only the kind that it has itself', async () => {
    class Own extends Base {
      @PreAuthorize(hasRole('USER'))
      override pre() {
        return 'own';
      }
      @PreAuthorize(hasRole('USER'))
      override give() {
        return [1, 2];
      }
    }
    const own = (await start({ providers: [Own] })).app.get(Own);
    expect(withMockUser({}, () => [own.pre(), own.give()])).toEqual(['own', [1]]);
  });

  @Controller()
  class Overriding extends AdminController {
    @MessagePattern('admin')
    override admin() {
      return 'derived';
    }
  }
  @Controller()
  class Arrow extends AdminController {
    override admin = () => 'derived';
  }
  @Controller()
  class Relaxed extends AdminController {
    @Roles('USER')
    @MessagePattern('admin')
    override admin() {
      return 'derived';
    }
  }

  test.each([
    [Overriding, [401, 403, 'derived']],
    [Arrow, [401, 403, 'derived']],
    [Relaxed, [401, 'derived', 403]],
  ])('inherits @Roles unless it has its own (%p)', async (type, expected) => {
    expect(await asEach((await start({ controllers: [type] })).client, 'admin')).toEqual(expected);
  });

  test('inherits @Roles without the module', async () => {
    expect(await asEach((await startApp({ controllers: [Overriding] })).client, 'admin')).toEqual([
      401, 401, 401,
    ]);
  });

  test('of a secured handler by a property stops start-up', async () => {
    class Secured {
      @PreAuthorize(hasRole('ADMIN'))
      @MessagePattern('run')
      run() {}
    }
    @Controller()
    class Hiding extends Secured {
      override run = () => {};
    }
    await expect(start({ controllers: [Hiding], hybrid: {} })).rejects.toThrow(/Hiding.run is a property/);
  });
});

test('@PreAuthorize on a class covers inherited methods, and spares hooks and those with their own', async () => {
  class Echo {
    @MessagePattern('echo')
    echo(@Inbound() items: Observable<unknown>) {
      return items;
    }
  }
  @PreAuthorize(hasRole('ROLE_ADMIN'))
  @Controller()
  class Desk extends Echo {
    onModuleInit() {}
    @PreAuthorize(hasRole('USER'))
    @MessagePattern('own')
    own() {
      return 'own';
    }
  }
  const { client } = await start({ controllers: [Desk] });
  const echoes = [bob, ada].map((auth) => outcome(client.channel('echo', of(7), { auth })));
  expect(await Promise.all(echoes)).toEqual([403, 7]);
  expect(await asEach(client, 'own')).toEqual([401, 'own', 403]);
  expect(await values(new Echo().echo(of(1)))).toEqual([1]);
});

test('onDenied stands in for a result, and for each refused item', async () => {
  const mask = { onDenied: ({ value }: any) => `not ${value}` };
  class Service {
    @PreAuthorize(hasRole('ADMIN'), { onDenied: async ({ args }) => `no ${args[0]}` })
    async pre(_name: string) {
      throw new Error('It ran.');
    }
    @PostAuthorize(isSmall, mask)
    post(result: unknown) {
      return result;
    }
    @PostAuthorize(isSmall, mask)
    *generate() {
      yield* [1, 2, 0];
    }
    @PostAuthorize(isSmall, mask)
    async *iterate() {
      yield* [1, 2, 0];
    }
    @PostAuthorize(isSmall, mask)
    observe() {
      return of(1, 2, 0);
    }
  }
  const service = new Service();
  expect([await service.pre('x'), service.post(1), service.post(2)]).toEqual(['no x', 1, 'not 2']);
  const streams = [
    [...service.generate()],
    await collect(service.iterate()),
    await values(service.observe()),
  ];
  expect(streams).toEqual(Array(3).fill([1, 'not 2', 0]));
  expect(() => PreAuthorize(hasRole('A'), { ondenied: () => 1 } as any)).toThrow(/no option ondenied/);
});

@Injectable()
class Reports {
  @PreAuthorize(hasPermission('read', ({ args }) => args[0], 'Report'))
  read(id: number) {
    return id;
  }
}

test('a job runs as a user, and hasPermission asks by id and type', async () => {
  const permissionEvaluator = {
    hasPermission: () => true,
    hasPermissionById: (user: any, ...rest: unknown[]) => [user.name, ...rest].join() === 'job,7,Report,read',
  };
  const { app } = await start({ providers: [Reports] }, { permissionEvaluator });
  const context = app.get(SecurityContext);
  const read = (id: number) => context.runAs({ name: 'job' }, async () => app.get(Reports).read(await id));
  expect(await read(7)).toBe(7);
  expect((await failure(read(8))).status).toBe(403);
  expect(context.user).toBeUndefined();
});

test('each denial is one audit event', async () => {
  @Controller()
  class Desk {
    @Roles('ADMIN')
    @PreAuthorize(hasRole('USER'))
    @MessagePattern('desk')
    desk() {}
  }
  const events: any[] = [];
  const { client } = await start({ controllers: [Desk] }, { audit: (event: unknown) => events.push(event) });
  for (const auth of [bob, ada]) expect(await outcome(client.send('desk', null, { auth }))).toBe(403);
  expect(events.filter(({ type }) => type === 'denial')).toMatchObject([
    { user: 'bob', target: 'desk', reason: '@Roles', connectionId: expect.any(String) },
    { user: 'ada', target: 'Desk.desk', reason: '@PreAuthorize' },
  ]);
});

describe('a route rule', () => {
  const pattern = { role: 'staff', cmd: 'fire' };
  @Controller()
  class Staff {
    @MessagePattern(pattern)
    fire() {
      return 'fired';
    }
    @ConnectPattern('door')
    door() {}
  }

  test.each([
    pattern,
    JSON.stringify(pattern),
    JSON.stringify(pattern, null, 1),
    '{"cmd":"fire","role":"staff"}',
  ])('takes the object pattern %j', async (spelling) => {
    const rules = (all: any) => all.route(spelling).hasRole('ADMIN').anyExchange().permitAll();
    const { client, log } = await start({ controllers: [Staff] }, { rules });
    expect(await asEach(client, pattern)).toEqual([401, 403, 'fired']);
    expect(log.lines).toEqual([]);
  });

  test('admits a SETUP by itself only for a known user and a @ConnectPattern', async () => {
    const rules = (all: any) => all.route('who', 'door').permitAll().anyRequest().authenticated();
    const { connect } = await start({ controllers: [Staff] }, { rules });
    for (const route of ['who', 'door']) {
      expect((await failure(connect({ setup: { route } }))).status).toBe(401);
    }
    expect((await failure(connect({ setup: { route: 'who' }, auth: ada }))).status).toBe(403);
    await connect({ setup: { route: 'door' }, auth: ada });
  });
});

describe('start-up', () => {
  @Controller()
  class Helper {
    @Roles('ADMIN')
    help() {}
  }

  test.each([
    [/route\('whom'\) matches no handler/, {}, { rules: (all: any) => all.route('whom', 'w*').denyAll() }],
    [/role 'ADMN', which none/, {}, { rules: (all: any) => all.anyExchange().hasRole('ADMN') }],
    [/no effect on Helper.help/, { controllers: [Helper] }, {}],
    [/Reports.read fails .* hasPermissionById/, { providers: [Reports] }, {}],
  ])('warns: %s', async (warning, options, security) => {
    expect((await start(options, security)).log.lines).toEqual([expect.stringMatching(warning)]);
  });

  @Injectable({ scope: Scope.REQUEST })
  class Scoped {
    authorize() {
      return true;
    }
  }
  @Injectable()
  class Dependent {
    constructor(readonly scoped: Scoped) {}
  }
  class Service {
    @PreAuthorize(Scoped)
    run() {}
  }

  test.each([
    [{ simple: { userService: Dependent } }, []],
    [{ authenticators: [Scoped] }, []],
    [{ permissionEvaluator: Scoped }, []],
    [{}, [Service]],
  ])('refuses a request-scoped class (%#)', async (security, more) => {
    await expect(start({ providers: [Scoped, Dependent, ...more] }, security)).rejects.toThrow(
      /one instance of (Scoped|Dependent)/,
    );
  });

  test('logs what is guarded, for a subclass with its own transport id too', async () => {
    class Custom extends RSocketServer {
      override transportId = Symbol();
    }
    const strategy = new Custom({ url: 'tcp://127.0.0.1:0', gracePeriod: 0 });
    const lines: string[] = [];
    const configure = (app: any) => {
      app.useLogger({ log: (line: string) => lines.push(line), warn() {}, error() {} });
      app.connectMicroservice({ strategy });
    };
    const { connect } = await start({ hybrid: {}, configure }, { rules: undefined });
    expect((await failure(connect({ url: strategy.addresses[0] }))).status).toBe(401);
    expect(lines.filter((line) => line.startsWith('Guarding'))).toEqual(
      Array(2).fill('Guarding the server at tcp://127.0.0.1:0: 3 routes under 1 rule.'),
    );
  });
});
