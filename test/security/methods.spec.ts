import { bearer, open, outcome, permitAll, secret, startSecured, users } from './harness.js';
import { Controller, Injectable } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { Inbound } from 'nest-rsocket';
import {
  PostAuthorize,
  PostFilter,
  PreAuthorize,
  PreFilter,
  SecurityContext,
  hasAuthority,
  hasPermission,
  hasRole,
  isAuthenticated,
  withMockUser,
  withUser,
} from 'nest-rsocket/security';
import { Observable, Subject, defer, from, map, of, range as rangeOf, startWith } from 'rxjs';
import { collect, countingSource, deferred, failure, nextTurn, range } from '../support/events.js';
import { answer, errorOf, values, valuesAndError } from '../support/nest-calls.js';

const owners = ['ada', 'bob', 'ada'];
const isOwn = ({ user, value }: any) => value === user?.name;
const as = (sub: string, ...roles: string[]) => ({ auth: bearer({ sub, roles }) });
const start = (options: object, security = {}) =>
  startSecured({ jwt: { secret }, simple: { users }, rules: permitAll, ...security }, options);

/** One method of each kind, all under `Secure`. */
function serviceWith(Secure: MethodDecorator) {
  class Service {
    ran = 0;
    @Secure
    value(items: any): string[] {
      this.ran++;
      return items;
    }
    @Secure
    async promise(items: any) {
      this.ran++;
      return items;
    }
    @Secure
    observable(items: any): Observable<unknown> {
      this.ran++;
      return from(items);
    }
    @Secure
    async *iterable(items: any) {
      this.ran++;
      yield* items;
    }
    @Secure
    *generator(items: any) {
      this.ran++;
      yield* items;
    }
  }
  return Service;
}

describe.each([
  ...['value', 'promise', 'observable', 'iterable', 'generator'].map((kind) => [kind, 'sync']),
  ...['promise', 'observable', 'iterable'].map((kind) => [kind, 'async']),
])("a provider's %s under a %s policy", (kind, timing) => {
  const timed = (policy: any) => (timing === 'sync' ? policy : async (invocation: any) => policy(invocation));
  const isStream = kind !== 'value' && kind !== 'promise';

  async function serve(Secure: MethodDecorator) {
    const service: any = new (serviceWith(Secure))();
    @Controller()
    class Front {
      @MessagePattern('call')
      call(@Payload() data: any) {
        return service[kind](data);
      }
    }
    const { client } = await start({ controllers: [Front] });
    const call = (options?: object, data: unknown = owners) => client.stream('call', data, options);
    return { service, call, items: async (options?: object) => (await values(call(options))).flat() };
  }

  test('@PreAuthorize runs it only when granted', async () => {
    const { service, call, items } = await serve(PreAuthorize(timed(hasRole('ADMIN'))));
    expect([await outcome(call()), await outcome(call(as('bob', 'USER')))]).toEqual([401, 403]);
    expect(service.ran).toBe(0);
    expect(await items(as('ada', 'ADMIN'))).toEqual(owners);
  });

  test('@PostAuthorize stops at the first value that is denied', async () => {
    const { call } = await serve(PostAuthorize(timed(isOwn)));
    const { items, error } = await valuesAndError(call(as('ada'), isStream ? owners : 'bob'));
    expect([items, error.status]).toEqual([isStream ? ['ada'] : [], 403]);
    expect(await values(call(as('ada'), isStream ? ['ada'] : 'ada'))).toEqual(['ada']);
  });

  test('@PreFilter and @PostFilter keep what is granted', async () => {
    for (const Filter of [PreFilter, PostFilter]) {
      const { items } = await serve(Filter(timed(isOwn)));
      expect([await items(as('ada')), await items(as('bob')), await items()]).toEqual([
        ['ada', 'ada'],
        ['bob'],
        [],
      ]);
    }
  });
});

test.each([false, true])(
  'the caller is known below a handler, and in a generator that later credit resumes (interceptor: %s)',
  async (intercepted) => {
    @Controller()
    class Names {
      constructor(private readonly security: SecurityContext) {}
      @MessagePattern('names')
      async *names() {
        for (;;) yield this.security.user?.name ?? 'anonymous';
      }
      @MessagePattern('later')
      later() {
        return defer(() => nextTurn().then(() => this.security.user?.name));
      }
    }
    const configure = (app: any) =>
      intercepted && app.useGlobalInterceptors({ intercept: (_: any, next: any) => next.handle() });
    const { client } = await start({ controllers: [Names], configure });
    const read = (options: object) => collect(client.stream('names', null, { ...options, prefetch: 1 }), 5);
    expect(await Promise.all([as('ada'), as('bob'), {}].map(read))).toEqual(
      ['ada', 'bob', 'anonymous'].map((name) => Array(5).fill(name)),
    );
    expect(await answer(client.send('later', null, as('bob')))).toBe('bob');
  },
);

test('a shared Subject is filtered for each reader, whoever writes to it', async () => {
  const feed = new Subject<string>();
  @Controller()
  class Feed {
    @MessagePattern('read')
    @PostFilter((invocation: any) => invocation.value === 'open' || isOwn(invocation))
    read() {
      return feed.pipe(startWith('open'));
    }
    @MessagePattern('write')
    write() {
      for (const owner of owners) feed.next(owner);
    }
  }
  const { client } = await start({ controllers: [Feed] });
  const reader = await open(client.stream('read', null, as('bob')));
  await values(client.send('write', null, as('ada')));
  expect(await reader.items.next()).toBe('bob');
});

test("@PreFilter on a channel's input takes items no faster than its policy decides", async () => {
  const [asked, verdict] = [deferred(), deferred<boolean>()];
  @Controller()
  class Doubler {
    @PreFilter(({ value }: any) => (asked.resolve(), value % 2 === 0 && verdict.promise))
    @MessagePattern('double')
    double(@Inbound() items: any) {
      return items.pipe(map((item: number) => item * 2));
    }
  }
  const { client } = await start({ controllers: [Doubler] });
  const source = countingSource(1000);
  const doubled = values(client.channel('double', source.items));
  await asked.promise;
  for (let trip = 0; trip < 30; trip++) await answer(client.send('who'));
  expect(source.pulled).toBeLessThan(300);
  verdict.resolve(true);
  expect(await doubled).toEqual(range(500).map((index) => index * 4));
});

test('an Observable that outruns an async policy fails, and does not pile up', async () => {
  const service = new (serviceWith(PostFilter(async () => true)))();
  expect((await errorOf(service.observable(rangeOf(20_000)))).message).toMatch(/wait for an async policy/);
  expect(await values(service.observable(rangeOf(5000)))).toHaveLength(5000);
});

test('a method that returns at once refuses an async policy, and only true grants', () => {
  expect(() => new (serviceWith(PreAuthorize(async () => false)))().value([])).toThrow(
    /Make the method async/,
  );
  expect(() => new (serviceWith(PreAuthorize(() => 1 as any)))().value([])).toThrow(/Access Denied/);
  expect(() => PreAuthorize("hasRole('ADMIN')" as any)).toThrow(/no expression strings/);
});

describe('policy classes, permissions and the test helpers', () => {
  @Injectable()
  class Permissions {
    async hasPermission(user: any, target: unknown, permission: string) {
      return permission === 'read' && target === user.name;
    }
  }
  @Injectable()
  class CanRead {
    constructor(private readonly permissions: Permissions) {}
    authorize({ user, args }: any) {
      return this.permissions.hasPermission(user, args[0], 'read');
    }
  }
  @Injectable()
  class Files {
    @PreAuthorize(isAuthenticated())
    @PreAuthorize(CanRead)
    async byClass(owner: string) {
      return owner;
    }
    @PreAuthorize(hasPermission('read'))
    async byPermission(owner: string) {
      return owner;
    }
    @PreAuthorize(hasRole('USER'))
    list(): Observable<string> {
      return of('list');
    }
    @PreAuthorize(hasAuthority('purge'))
    purge() {
      return 'purged';
    }
  }
  const startFiles = async () => {
    const { app } = await start(
      { providers: [Permissions, CanRead, Files] },
      { permissionEvaluator: Permissions, roleHierarchy: { ADMIN: ['USER'] } },
    );
    return { app, files: app.get(Files) };
  };

  test.each(['byClass', 'byPermission'] as const)(
    '%s decides on the argument, and denies outside any request',
    async (method) => {
      const { app, files } = await startFiles();
      expect(await withMockUser(app, { name: 'cy' }, () => files[method]('cy'))).toBe('cy');
      expect((await failure(withUser(app, 'bob', () => files[method]('cy')))).status).toBe(403);
      expect((await failure(files[method]('cy'))).status).toBe(401);
    },
  );

  test('a mock user needs no application, and is a USER unless told otherwise', async () => {
    const files = new Files();
    expect(await answer(withMockUser({}, () => files.list()))).toBe('list');
    expect(withMockUser({ authorities: ['purge'] }, () => files.purge())).toBe('purged');
    expect(() => withMockUser({}, () => files.purge())).toThrow('Access Denied');
  });

  test('withUser takes the roles from the user service, through the hierarchy', async () => {
    const { app, files } = await startFiles();
    expect(await answer(await withUser(app, 'ada', () => files.list()))).toBe('list');
    await expect(withUser(app, 'nobody', () => files.list())).rejects.toThrow(/no enabled user/);
  });
});

it('keeps an async generator iterable where the compiler reflects its type as Promise', async () => {
  class Reports {
    @PreAuthorize(isAuthenticated())
    @Reflect.metadata('design:returntype', Promise)
    async *all() {
      yield 'report';
    }
  }
  const items = withMockUser({}, () => ({ all: new Reports().all() })).all;
  expect(await collect(items)).toEqual(['report']);
});
