import { readFileSync, readdirSync } from 'node:fs';
import ts from 'typescript';
import { resolveOptions } from '../../libs/nest-rsocket-topics/src/options.js';
import { resolveClientSettings } from '../../libs/rsocket-core/src/client/options.js';
import { timers } from '../../libs/rsocket-core/src/support/clock.js';

/** For each option type: what the table's column "Where" must name, and the path that its options go under. */
const PLACES: Record<string, [where: string, prefix?: string]> = {
  EndpointOptions: ['Server, Client'],
  Limits: ['Server', 'limits.'],
  ResumeOptions: ['Server, Client', 'resume.'],
  ServerOptions: ['Server'],
  WebSocketServerOptions: ['Server'],
  RSocketServerOptions: ['Server'],
  ClientOptions: ['Client'],
  PortableClientOptions: ['Client'],
  WebSocketClientOptions: ['Client'],
  RSocketClientOptions: ['Client'],
  SetupOptions: ['Client', 'setup.'],
  DiscoveryOptions: ['Client', 'discovery.'],
  KeepAliveOptions: ['Client', 'keepAlive.'],
  ReconnectOptions: ['Client', 'reconnect.'],
  ConcurrencyLeaseOptions: ['concurrencyLease'],
  Registration: ['Client module'],
  TelemetryOptions: ['telemetry'],
  RSocketClientModuleOptions: ['Client module'],
  RSocketClientModuleAsyncOptions: ['Client module'],
  CallOptions: ['Call'],
  MetadataPushOptions: ['Push'],
  RSocketHandlerOptions: ['Handler'],
  HandleOptions: ['@Handle'],
  RSocketSecurityOptions: ['Security'],
  RSocketSecurityAsyncOptions: ['Security'],
  RoleOptions: ['Security'],
  DenialOptions: ['@PreAuthorize, @PostAuthorize'],
  SimpleOptions: ['Security', 'simple.'],
  EncoderOptions: ['Security', 'simple.'],
  ThrottleOptions: ['Security', 'simple.throttle.'],
  JwtOptions: ['Security', 'jwt.'],
  ClaimMapping: ['Security', 'jwt.claims.'],
  TokenOptions: ['Security', 'tokens.'],
  RedisTokenStoreOptions: ['RedisTokenStore'],
  RedisConnectionOptions: ['RedisTokenStore, RedisTopicStore'],
  RSocketTopicsOptions: ['Topics'],
  RSocketTopicsAsyncOptions: ['Topics'],
  HistoryOptions: ['Topics', 'history.'],
  TopicLimits: ['Topics', 'limits.'],
  RedisTopicStoreOptions: ['RedisTopicStore'],
  RpcClientOptions: ['createRpcClient'],
  RpcCallOptions: ['RPC call'],
  BrokerOptions: ['brokerOptions'],
  TestClientOptions: ['createTestClient'],
  RSocketErrorOptions: ['RSocketError'],
};

/** Options whose type is written in place, and has no name. */
const INLINE = [
  { name: 'recover.from', place: 'Call' },
  { name: 'recover.onPosition', place: 'Call' },
  { name: 'constant', place: 'tracked' },
];

const rows = readFileSync('docs/options.md', 'utf8')
  .split('\n')
  .filter((line) => line.startsWith('| `'))
  .map((line) => {
    const [, name, where, initial] = line.split('|').map((cell) => cell.replaceAll('`', '').trim());
    return { name, places: where.split(', '), initial };
  });

const types = readdirSync('libs', { recursive: true, encoding: 'utf8' })
  .filter((file) => /(?<!\.spec)\.ts$/.test(file))
  .flatMap((file) => [
    ...ts.createSourceFile(file, readFileSync(`libs/${file}`, 'utf8'), ts.ScriptTarget.Latest, true)
      .statements,
  ])
  .filter(ts.isInterfaceDeclaration)
  // A bare `Options` is local to its file.
  .filter(({ name }) => /.Options$/.test(name.text) || name.text in PLACES)
  // The handlers have an internal type of the same name as the client module's.
  .filter((type) => !type.getSourceFile().fileName.endsWith('registration.ts'));

/** Its own members, and those that it takes from another type with `Pick`. */
function namesIn(type: ts.InterfaceDeclaration): string[] {
  const picked = (type.heritageClauses?.[0].types ?? [])
    .filter(({ expression }) => expression.getText() === 'Pick')
    .flatMap(({ typeArguments }) => typeArguments![1].getText().match(/\w+/g)!);
  return [...type.members.map(({ name }) => name!.getText()), ...picked];
}

const options = types.flatMap((type) => {
  const [where = type.name.text, prefix = ''] = PLACES[type.name.text] ?? [];
  return where.split(', ').flatMap((place) => namesIn(type).map((name) => ({ name: prefix + name, place })));
});

function numbersIn(listed: typeof rows) {
  return Object.fromEntries(
    listed.map(({ name, initial }) => {
      const [, digits, unit] = /^([\d,]+)(?: (KiB|MiB))?/.exec(initial)!;
      return [name, Number(digits.replaceAll(',', '')) * ({ KiB: 2 ** 10, MiB: 2 ** 20 }[unit] ?? 1)];
    }),
  );
}

describe('the table of options', () => {
  it('has a place for every option type', () => {
    expect(types.map(({ name }) => name.text).sort()).toEqual(Object.keys(PLACES).sort());
  });

  it('lists every option once, or the options under it', () => {
    const wrong = options.filter(({ name, place }) => {
      const here = rows.filter(({ places }) => places.includes(place));
      const count = here.filter((row) => row.name === name).length;
      return count === 0 ? !here.some((row) => row.name.startsWith(`${name}.`)) : count > 1;
    });
    expect(wrong).toEqual([]);
  });

  it('lists no option that the source lacks', () => {
    const exists = (row) =>
      [...options, ...INLINE].some(({ name, place }) => name === row.name && row.places.includes(place));
    expect(rows.filter((row) => !exists(row))).toEqual([]);
  });

  it('gives the numbers that a connection starts with', () => {
    const settings = resolveClientSettings({ resume: true }, { clock: timers, codecs: [], transports: {} });
    const actual = { gracePeriod: settings.gracePeriod };
    const { sessionTimeout, room: bufferBytes } = settings.resume!(new Uint8Array());
    const groups = { ...settings, resume: { sessionTimeout, bufferBytes } };
    for (const group of ['limits', 'keepAlive', 'reconnect', 'resume']) {
      for (const [name, value] of Object.entries(groups[group])) {
        if (Number.isFinite(value)) actual[`${group}.${name}`] = value;
      }
    }
    const listed = rows.filter(({ name, places }) => name in actual && !places.includes('Topics'));
    expect(numbersIn(listed)).toEqual(actual);
  });

  it('gives the numbers that topics start with', () => {
    const { history, limits } = resolveOptions();
    const actual = Object.entries({ history, limits }).flatMap(([group, values]) =>
      Object.entries(values).map(([name, value]) => [`${group}.${name}`, value]),
    );
    const listed = rows.filter(({ name, places }) => name.includes('.') && places.includes('Topics'));
    expect(numbersIn(listed)).toEqual(Object.fromEntries(actual));
  });
});
