import {
  AdminController,
  ada,
  bearer,
  bob,
  outcome,
  permitAll,
  secret,
  startSecured,
  users,
} from './harness.js';
import { Controller, ForbiddenException } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern } from '@nestjs/microservices';
import { ConnectPattern, ErrorCode, Inbound } from 'nest-rsocket';
import { CurrentUser, Roles } from 'nest-rsocket/security';
import { certificates } from '../support/certificates.js';
import { failure, until } from '../support/events.js';
import { answer } from '../support/nest-calls.js';
import { RawPeer, frame, join, route } from '../support/raw-peer.js';

const jwt = { secret };
const as = (sub: string, ...roles: string[]) => bearer({ sub, roles });

describe('principal × route × interaction × transport', () => {
  const principals = { anonymous: undefined, bob, ada, reader: bearer({ sub: 'reader', scope: 'read' }) };
  const allowed = {
    public: ['anonymous', 'bob', 'ada', 'reader'],
    nobody: [],
    members: ['bob', 'ada', 'reader'],
    guests: ['anonymous'],
    admins: ['ada'],
    staff: ['bob', 'ada'],
    readers: ['reader'],
    either: ['ada', 'reader'],
    'own.bob': ['bob'],
    unlisted: [],
  } as Record<string, string[]>;
  const rules = (all: any) =>
    all
      .setup()
      .permitAll()
      .route('public')
      .permitAll()
      .route('nobody')
      .denyAll()
      .route('members')
      .authenticated()
      .route('guests')
      .anonymous()
      .route('admins')
      .hasRole('ADMIN')
      .route('staff')
      .hasAnyRole('USER', 'ADMIN')
      .route('readers')
      .hasAuthority('SCOPE_read')
      .route('either')
      .hasAnyAuthority('SCOPE_read', 'ROLE_ADMIN')
      .route('own.{name}')
      .access(async (user: any, { params }: any) => user?.name === params.name);

  test.each(
    ['tcp', 'tls', 'ws', 'wss'].flatMap((scheme) => [
      [scheme, 'setup'],
      [scheme, 'request'],
    ]),
  )('over %s, with credentials in the %s', async (scheme, place) => {
    const ran: string[] = [];
    const run = ({ route, interaction }: any, name: unknown) =>
      void ran.push(`${name ?? 'anonymous'} ${route} ${interaction}`);
    @Controller()
    class Everything {
      @MessagePattern('**', { interaction: 'request-response' })
      one(@Ctx() context: any, @CurrentUser('name') name: unknown) {
        run(context, name);
      }
      @MessagePattern('**', { interaction: 'stream' })
      many(@Ctx() context: any, @CurrentUser('name') name: unknown) {
        run(context, name);
      }
      @EventPattern('**')
      event(@Ctx() context: any, @CurrentUser('name') name: unknown) {
        run(context, name);
      }
      @MessagePattern('**')
      channel(@Inbound() _items: any, @Ctx() context: any, @CurrentUser('name') name: unknown) {
        run(context, name);
      }
      @ConnectPattern()
      push(@Ctx() context: any, @CurrentUser('name') name: unknown) {
        if (context.interaction !== 'setup') run(context, name);
      }
    }
    const { ca, server } = await certificates();
    const { connect, log } = await startSecured(
      { simple: { users }, jwt, rules },
      { controllers: [Everything], server: { url: `${scheme}://127.0.0.1:0`, tls: server } },
    );
    const expected: string[] = [];
    let refusedOneWay = 0;
    for (const [name, auth] of Object.entries(principals)) {
      const client = await connect({ tls: { ca }, auth: place === 'setup' ? auth : undefined });
      const options = place === 'request' ? { auth } : {};
      for (const [route, names] of Object.entries(allowed)) {
        client.emit(route, 1, options);
        client.metadataPush({}, { ...options, route });
        const calls = [
          client.send(route, 1, options),
          client.stream(route, 1, options),
          client.channel(route, [1], options),
        ];
        const status = names.includes(name) ? undefined : auth ? 403 : 401;
        expect([name, route, await Promise.all(calls.map(outcome))]).toEqual([
          name,
          route,
          [status, status, status],
        ]);
        if (status) refusedOneWay += 2;
        else {
          for (const kind of ['request-response', 'stream', 'channel', 'fire-and-forget', 'metadata-push']) {
            expected.push(`${name} ${route} ${kind}`);
          }
        }
      }
    }
    await until(() => ran.length >= expected.length && log.lines.length >= refusedOneWay);
    expect(ran.sort()).toEqual(expected.sort());
  });
});

describe('rules', () => {
  test('by default, the setup needs authentication', async () => {
    const { connect } = await startSecured({ jwt });
    expect(await failure(connect())).toMatchObject({ code: ErrorCode.REJECTED_SETUP, status: 401 });
  });

  test('a setup that no rule matches is denied', async () => {
    const { connect } = await startSecured({ jwt, rules: (rules) => rules.anyRequest().permitAll() });
    expect((await failure(connect({ auth: as('ada') }))).status).toBe(403);
  });

  test('a public route in the setup does not replace the rule for setups', async () => {
    const { connect } = await startSecured({
      jwt,
      rules: (rules) => rules.route('who').permitAll().setup().authenticated(),
    });
    expect((await failure(connect({ setup: { route: 'who' } }))).status).toBe(401);
  });

  test('the first match wins, however specific a later one is', async () => {
    const { client } = await startSecured({
      rules: (rules) =>
        rules
          .matcher(({ interaction }) => interaction === 'stream')
          .denyAll()
          .route('who')
          .permitAll()
          .route('*')
          .denyAll()
          .anyExchange()
          .permitAll(),
    });
    expect(
      await Promise.all([client.send('who'), client.stream('who'), client.send('principal')].map(outcome)),
    ).toEqual(['anonymous', 401, 401]);
  });

  test.each([
    ['a truthy value', (rules: any) => rules.anyRequest().access(() => 'yes'), 401],
    ['a rejection', (rules: any) => rules.anyRequest().access(() => Promise.reject(new Error('down'))), 500],
    [
      "Nest's exception",
      (rules: any) => rules.anyRequest().access(() => Promise.reject(new ForbiddenException())),
      403,
    ],
    ['an async matcher', (rules: any) => rules.matcher(async () => false).permitAll(), 500],
  ])('%s denies', async (_name, add, status) => {
    const { client } = await startSecured({ rules: (rules) => add(rules.setup().permitAll()) });
    expect(await outcome(client.send('who'))).toBe(status);
  });

  test('and the router read the same route from odd metadata', async () => {
    const { server } = await startSecured({
      rules: (rules) => rules.route('who').denyAll().anyExchange().permitAll(),
    });
    const peer = await RawPeer.setUp(server.addresses[0]);
    const odd = [
      route('who', 'principal'),
      join(route('principal'), route('who')),
      join(route('who'), route()),
      ...['who.', '.who', 'WHO', 'who ', 'wh%6F'].map((text) => route(text)),
    ];
    peer.send(...odd.map((metadata, index) => frame.requestResponse(2 * index + 1, { metadata })));
    expect((await peer.take(odd.length)).map(({ type }) => type)).toEqual(odd.map(() => 'ERROR'));
    await peer.destroy();
  });

  test('follow the role hierarchy and the prefix', async () => {
    const { client } = await startSecured(
      {
        jwt,
        rolePrefix: 'G_',
        roleHierarchy: { OWNER: ['ADMIN'], ADMIN: ['USER'] },
        rules: (rules) => rules.setup().permitAll().anyRequest().hasAuthority('G_USER'),
      },
      { controllers: [AdminController] },
    );
    const calls = ['OWNER', 'G_ADMIN', 'USER', 'ROLE_ADMIN'].map((role) =>
      outcome(client.send('admin', null, { auth: as('cy', role) })),
    );
    expect(await Promise.all(calls)).toEqual(['done', 'done', 403, 403]);
  });
});

describe('@Roles', () => {
  @Roles('USER', 'ADMIN')
  @Controller()
  class Staff {
    @MessagePattern('info')
    info() {
      return 'info';
    }
    @Roles('AUDITOR')
    @MessagePattern('audit')
    audit() {
      return 'audit';
    }
    @ConnectPattern('staff')
    connect() {}
    @MessagePattern('track')
    async *track(@Inbound() items: any, @CurrentUser('name') name: unknown) {
      for await (const item of items) yield `${name} ${item}`;
    }
  }
  const start = (rules = permitAll) => startSecured({ jwt, rules }, { controllers: [Staff] });

  test.each([
    [undefined, [401, 401]],
    ['USER', ['info', 403]],
    ['ADMIN', ['info', 403]],
    ['AUDITOR', [403, 'audit']],
  ])("takes any of the class's roles, unless the method has its own (%s)", async (role, expected) => {
    const { client } = await start();
    const auth = role ? as('cy', role) : undefined;
    expect(
      await Promise.all(['info', 'audit'].map((name) => outcome(client.send(name, null, { auth })))),
    ).toEqual(expected);
  });

  test('does not lift a rule', async () => {
    const { client } = await start((rules) => rules.setup().permitAll().anyRequest().denyAll());
    expect(await outcome(client.send('info', null, { auth: as('cy', 'USER') }))).toBe(403);
  });

  test('guards a connect handler', async () => {
    const { connect } = await start();
    expect((await failure(connect({ setup: { route: 'staff' }, auth: as('cy') }))).status).toBe(403);
    const client = await connect({ setup: { route: 'staff' }, auth: as('cy', 'USER') });
    expect(await answer(client.send('who'))).toBe('cy');
  });

  test("leaves a channel's later items to whoever opened it", async () => {
    const client = await (await start()).connect({ auth: as('ada', 'ADMIN') });
    const seen: unknown[] = [];
    for await (const item of client.channel('track', [1, 2], { auth: as('cy', 'USER') })) seen.push(item);
    expect(seen).toEqual(['cy 1', 'cy 2']);
  });
});
