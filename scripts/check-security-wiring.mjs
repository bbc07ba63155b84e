// Builds applications from random parts of both builds, and checks that only an ADMIN reaches a guarded
// handler. It needs dist/. To repeat one case: node scripts/check-security-wiring.mjs SEED
import 'reflect-metadata';
import { Controller, Module, Scope } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { deepStrictEqual, equal } from 'node:assert';
import { createRequire } from 'node:module';
import { firstValueFrom } from 'rxjs';
import { Thermometer } from '../dist/esm/examples/rpc/gen/thermometer_pb.js';

const CASES = 300;
const url = 'tcp://127.0.0.1:0';
const require = createRequire(import.meta.url);
const load = async (from) => ({
  ...(await from('nest-rsocket')),
  ...(await from('nest-rsocket/security')),
  ...(await from('nest-rsocket/rpc')),
});
const builds = { esm: await load((name) => import(name)), cjs: await load(require) };
const users = ['ADMIN', 'USER'].map((role) => ({ username: role, password: '{noop}pass', roles: [role] }));

/** Each choice is kept, to describe a case that fails. */
function chooser(seed) {
  let state = Math.imul(seed, 0x9e3779b1);
  const next = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  const made = [];
  const pick = (what, options) => {
    const names = Array.isArray(options) ? options : Object.keys(options);
    const name = names[Math.floor(next() * names.length)];
    made.push(`${what}: ${name}`);
    return Array.isArray(options) ? name : options[name];
  };
  const shuffle = (items) => {
    const ranked = items.map((item) => [next(), item]);
    return ranked.sort(([a], [b]) => a - b).map(([, item]) => item);
  };
  return { pick, shuffle, made };
}

function decorate(type, key, decorators) {
  const descriptor = Object.getOwnPropertyDescriptor(type.prototype, key);
  Object.defineProperty(type.prototype, key, Reflect.decorate(decorators, type.prototype, key, descriptor));
}

/** Replaces the method and copies no metadata. */
function Foreign(_target, _key, descriptor) {
  const method = descriptor.value;
  descriptor.value = function (...args) {
    return method.apply(this, args);
  };
}

/** A controller whose `latest` calls `reach`, and is for an ADMIN alone by one means or another. */
function guardedController({ pick }, index, isRpc, reach) {
  const { Roles, PreAuthorize, hasRole } = pick('decorators', builds);
  const means = pick('guard', ['rule', 'Roles', 'class Roles', 'PreAuthorize', 'class PreAuthorize']);
  const check = means.endsWith('Roles') ? Roles('ADMIN') : PreAuthorize(hasRole('ADMIN'));
  const isObject = !isRpc && pick('object pattern', [false, true]);
  const plain = isRpc ? 'weather.Thermometer.Latest' : `route.${index}`;
  const route = isObject ? { role: 'staff', cmd: index } : plain;
  const handle = () => [
    ...(isRpc ? [] : [MessagePattern(route)]),
    ...pick('wrap', { no: [], yes: [Foreign] }),
  ];

  let type = class Base {
    latest() {
      return reach();
    }
  };
  decorate(type, 'latest', [...handle(), ...(['Roles', 'PreAuthorize'].includes(means) ? [check] : [])]);
  if (means.startsWith('class')) check(type);
  for (let depth = pick('subclasses', [0, 1, 2]); depth > 0; depth--) {
    type = class Derived extends type {};
    if (!pick('override', [false, true])) continue;
    type.prototype.latest = () => reach();
    decorate(type, 'latest', handle());
  }
  Controller({ scope: pick('scope', { default: Scope.DEFAULT, request: Scope.REQUEST }) })(type);
  if (isRpc) {
    for (const { localName } of Thermometer.methods) type.prototype[localName] ??= () => {};
    pick('RpcService', builds).RpcService(Thermometer)(type);
  }
  const spelling = isObject && pick('rule as JSON', [false, true]) ? JSON.stringify(route) : route;
  const call = (client, auth) =>
    isRpc
      ? builds.esm.createRpcClient(Thermometer, client).latest({}, { auth })
      : firstValueFrom(client.send(route, {}, { auth }));
  return { type, call, rule: means === 'rule' && spelling };
}

/** An RPC service is bound to the default transport id. */
function serverFor({ pick }, isRpc) {
  const { RSocketServer } = pick('server', builds);
  const options = { url, gracePeriod: 0 };
  class WithoutExtras extends RSocketServer {
    addHandler(pattern, callback, isEvent) {
      if (!String(pattern).startsWith('rsocket:')) super.addHandler(pattern, callback, isEvent);
    }
  }
  class WithField extends RSocketServer {
    transportId = Symbol();
  }
  class WithoutId extends RSocketServer {
    transportId = undefined;
    application = undefined;
  }
  const delegating = () => {
    const inner = new RSocketServer(options);
    return {
      transportId: Symbol(),
      addHandler: (pattern, callback, isEvent) => inner.addHandler(pattern, callback, isEvent),
      listen: (done) => inner.listen(done),
      close: () => inner.close(),
      get addresses() {
        return inner.addresses;
      },
    };
  };
  return pick('kind', {
    plain: () => new RSocketServer(options),
    'no id': () => new WithoutId(options),
    ...(!isRpc && {
      'id option': () => new RSocketServer({ ...options, transportId: Symbol() }),
      'id field': () => new WithField(options),
      addHandler: () => new WithoutExtras(options),
      delegating,
    }),
  });
}

function moduleOf(metadata) {
  class Part {}
  Module(metadata)(Part);
  return Part;
}

/** Each way of serving gives the clients that reach the application's handlers. */
const LAYOUTS = {
  async standalone(choices, isRpc, imports, closing) {
    const strategy = serverFor(choices, isRpc)();
    const app = await NestFactory.createMicroservice(moduleOf({ imports }), { strategy, ...QUIET });
    closing.push(app);
    await app.listen();
    return [clientOf(strategy, closing)];
  },
  async hybrid(choices, isRpc, imports, closing) {
    const { pick } = choices;
    const early = pick('early server', [false, true]) ? [serverFor(choices, isRpc)()] : [];
    const app = await NestFactory.create(moduleOf({ imports }), QUIET);
    closing.push(app);
    const strategies = [...early, serverFor(choices, isRpc)()];
    const initsFirst = pick('init first', [false, true]);
    if (initsFirst) await app.init();
    for (const strategy of strategies) {
      const inheritAppConfig = pick('inheritAppConfig', [false, true]);
      app.connectMicroservice(
        { strategy },
        { inheritAppConfig, deferInitialization: pick('defer', [false, true]) },
      );
    }
    await app.startAllMicroservices();
    await app.init();
    return strategies.map((strategy) => clientOf(strategy, closing));
  },
  async client({ pick, shuffle }, _isRpc, imports, closing) {
    const strategy = new builds.esm.RSocketServer({ url, gracePeriod: 0 });
    const connected = new Promise((resolve) => strategy.on('connection', resolve));
    const peer = await NestFactory.createMicroservice(moduleOf({}), { strategy, ...QUIET });
    closing.push(peer);
    await peer.listen();
    const options = { url: strategy.addresses[0], controllers: 'all', gracePeriod: 0 };
    const client = pick('client', builds).RSocketClientModule.register(options);
    const root = moduleOf({ imports: shuffle([client, ...imports]) });
    closing.push(await NestFactory.createApplicationContext(root, QUIET));
    return [(await connected).client];
  },
};

const QUIET = { logger: false, abortOnError: false };

function clientOf(server, closing) {
  closing.push(new builds.esm.RSocketClient({ url: server.addresses[0], gracePeriod: 0 }));
  return closing.at(-1);
}

async function checkCase(choices, closing) {
  const { pick, shuffle } = choices;
  let reached = 0;
  const reach = () => (reached++, {});
  const isRpc = pick('RPC', [false, false, true]);
  const guarded = [0, 1, 2].map((index) => guardedController(choices, index, isRpc && index === 0, reach));
  const rules = (all) => {
    for (const { rule } of guarded) if (rule) all.route(rule).hasRole('ADMIN');
    all.anyExchange().permitAll();
  };
  const options = { simple: { users }, rules };
  const useFactory = pick('options', {
    now: () => options,
    late: () => new Promise((done) => setImmediate(done, options)),
  });
  const imports = shuffle([
    pick('security', builds).RSocketSecurityModule.forRootAsync({ useFactory }),
    ...Object.keys(builds).flatMap((name) =>
      pick(`${name} module`, [false, true]) ? builds[name].RSocketModule : [],
    ),
    ...(isRpc ? [pick('RPC module', builds).RSocketRpcModule] : []),
    ...guarded.map(({ type }) => moduleOf({ controllers: [type] })),
  ]);
  for (const client of await pick('layout', LAYOUTS)(choices, isRpc, imports, closing)) {
    for (const { call } of guarded) {
      const outcome = (username) =>
        call(client, username && { username, password: 'pass' }).then(
          () => 'served',
          (error) => error.status ?? error,
        );
      reached = 0;
      deepStrictEqual([await outcome(), await outcome('USER'), reached], [401, 403, 0]);
      equal(await outcome('ADMIN'), 'served');
      equal(reached, 1);
    }
  }
}

const seeds = process.argv[2]
  ? [Number(process.argv[2])]
  : Array.from({ length: CASES }, (_, index) => index + 1);
for (const seed of seeds) {
  const choices = chooser(seed);
  const closing = [];
  const fail = (error) => {
    console.error(`Seed ${seed} (${choices.made.join(', ')})\n`, error);
    process.exit(1);
  };
  const watchdog = setTimeout(fail, 20_000, 'It hangs.');
  await checkCase(choices, closing).catch(fail);
  for (const resource of closing.reverse()) await resource.close();
  clearTimeout(watchdog);
}
console.log(`Security holds in ${seeds.length} applications of random parts`);
