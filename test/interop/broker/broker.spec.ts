import jwt from 'jsonwebtoken';
import { once } from 'node:events';
import { connect as connectTcp, type AddressInfo } from 'node:net';
import { pipeline } from 'node:stream';
import { createServer } from 'node:tls';
import { brokerOptions, withAddress } from 'nest-rsocket/broker';
import { ErrorCode, connect, type Client } from 'nest-rsocket/core';
import { certificates } from '../../support/certificates.js';
import { collect, failure, range } from '../../support/events.js';
import { answer } from '../../support/nest-calls.js';
import { closeAfterTest } from '../../support/nest.js';
import { TcpProxy } from '../../support/proxy.js';
import { START_TIMEOUT, runTypeScript, startBroker, startJavaService } from './programs.js';
import { SECRET, startRadar } from './radar.js';

const toJava = withAddress('weather');
const toAll = withAddress({ service: 'radar', routing: 'multicast' });
const toZone = (Zone: string, options?: object) => withAddress({ service: 'radar', tags: { Zone } }, options);

let broker: Awaited<ReturnType<typeof startBroker>>;
let radars: Awaited<ReturnType<typeof startRadar>>[] = [];
let tower: Client;

const connectTower = (brokers: string, options?: object) =>
  connect(
    brokerOptions({ serviceName: 'tower', brokers, address: { '**': 'radar' }, gracePeriod: 0, ...options }),
  );
const nextNotes = () => Promise.all(radars.map(({ notes }) => notes.next()));

async function names(count: number) {
  const answers: unknown[] = [];
  while (answers.length < count) answers.push(await tower.send('name'));
  return answers.sort();
}

beforeAll(async () => {
  broker = await startBroker();
  await startJavaService(broker.url);
  radars = [await startRadar('north', broker.url), await startRadar('south', broker.url)];
  tower = await connectTower(broker.url);
}, START_TIMEOUT);

afterAll(() => Promise.all([tower, ...radars].map((client) => client?.close())));

describe.each([
  ['Nest calls Nest', '', undefined],
  ['Nest calls Java', '', toJava],
  ['Java calls Nest', 'relay.', toJava],
])('%s', (_, prefix, options) => {
  it('with a request-response', async () => {
    const value = { id: 7, text: 'é'.repeat(100_000) };
    expect(
      await answer(radars[0].client.send(`${prefix}echo`, value, options ?? withAddress('radar'))),
    ).toEqual(value);
  });

  it('with a stream', async () => {
    expect(await collect(tower.stream(`${prefix}count`, 1000, options))).toEqual(range(1000));
  });

  it('with a channel', async () => {
    expect(await collect(tower.channel(`${prefix}double`, range(1000), options))).toEqual(
      range(1000).map((number) => 2 * number),
    );
  });
});

it.each([['123'], [123], [''], [null], [undefined], [false], [Uint8Array.of(1, 2)]])(
  'carries %p as it is',
  async (value) => {
    const echoed = await tower.send('echo', value);
    expect(value instanceof Uint8Array ? Uint8Array.from(echoed as any) : echoed).toEqual(value);
  },
);

describe('unicast', () => {
  it('spreads over the instances', async () => {
    expect(await names(6)).toEqual(['north', 'north', 'north', 'south', 'south', 'south']);
  });

  it.each(['north', 'south'])('follows the tag %s, from Nest and from Java', async (zone) => {
    for (let i = 0; i < 2; i++) {
      expect(await tower.send('name', null, toZone(zone))).toBe(zone);
      expect(await tower.send('relay.zone', zone, toJava)).toBe(zone);
    }
  });

  it('delivers a fire-and-forget and a metadata push', async () => {
    await tower.emit('note', 'emitted', toZone('south'));
    await tower.metadataPush({ 'text/plain': 'pushed' }, toZone('south', { route: 'push' }));
    expect((await radars[1].notes.take(2)).sort()).toEqual(['emitted', 'pushed']);
  });

  it('finds an instance by its route id, and by a tag of its own', async () => {
    const routeId = crypto.randomUUID();
    const own = { ['k'.repeat(127)]: 'v'.repeat(127) };
    const serviceName = 's'.repeat(127);
    closeAfterTest(await startRadar('east', broker.url, { serviceName, routeId, tags: own }));
    for (const address of [serviceName, { tags: own }, { tags: { RouteId: `Id{${routeId}}` } }]) {
      expect(await tower.send('name', null, withAddress(address))).toBe('east');
    }
  });

  it('times out on an unknown service, and names it', async () => {
    const client = closeAfterTest(await connectTower(broker.url, { timeout: 200 }));
    expect(await failure(client.send('name', null, withAddress('nobody')))).toMatchObject({
      status: 504,
      message: expect.stringContaining("'ServiceName=nobody'"),
    });
  });

  it('holds a request until its service appears', async () => {
    const held = tower.send('name', null, withAddress('late'));
    await tower.send('name');
    closeAfterTest(await startRadar('west', broker.url, { serviceName: 'late' }));
    expect(await held).toBe('west');
  });
});

describe('multicast', () => {
  it('reaches all with a fire-and-forget, from Nest and from Java', async () => {
    await tower.emit('note', 'from Nest', toAll);
    expect(await nextNotes()).toEqual(['from Nest', 'from Nest']);
    await tower.send('relay.note', 'from Java', toJava);
    expect(await nextNotes()).toEqual(['from Java', 'from Java']);
  });

  it('reaches all with a metadata push', async () => {
    await tower.metadataPush({ 'text/plain': 'to all' }, { ...toAll, route: 'push' });
    expect(await nextNotes()).toEqual(['to all', 'to all']);
  });

  it('merges streams', async () => {
    expect((await collect(tower.stream('name', null, toAll))).sort()).toEqual(['north', 'south']);
  });

  it('gives the first answer to a request-response, and an empty one if nobody matches', async () => {
    expect(await tower.send('name', null, toAll)).toMatch(/^(north|south)$/);
    expect(
      await tower.send('name', null, withAddress({ service: 'nobody', routing: 'multicast' })),
    ).toBeUndefined();
  });

  it('fails a channel to several instances, which the broker cannot serve', async () => {
    const error = await failure(collect(tower.channel('double', [1, 2], { ...toAll, timeout: 5000 })));
    expect(error.message).toMatch(/only one Subscriber/i);
  });
});

it("passes on the broker's refusal of shard", async () => {
  const error = await failure(tower.send('name', null, withAddress({ service: 'radar', routing: 'shard' })));
  expect(error.message).toBe('No RSocketLocator for RoutingType SHARD');
});

describe('security and errors', () => {
  const as = (username: string, password = 'right') => ({ auth: { username, password } });
  const bearer = (expiresIn: number, secret = SECRET) => ({
    auth: { token: jwt.sign({ sub: 'eve' }, secret, { expiresIn }) },
  });

  it('knows the caller of each call, and of no other', async () => {
    const calls = [as('ada'), undefined, bearer(600), as('bob'), undefined].map((options) =>
      tower.send('staff.who', null, toZone('north', options)).catch(({ status }) => status),
    );
    expect(await Promise.all(calls)).toEqual(['ada', 401, 'eve', 'bob', 401]);
    expect(await tower.send('staff.admin', null, as('ada'))).toBe('done');
  });

  it("does not take a connection's credentials for a call's", async () => {
    const client = closeAfterTest(await connectTower(broker.url, as('ada')));
    expect((await failure(client.send('staff.who'))).status).toBe(401);
  });

  it('guards streams, channels and fire-and-forget', async () => {
    expect((await failure(collect(tower.stream('staff.who')))).status).toBe(401);
    expect((await failure(collect(tower.channel('staff.track', [1])))).status).toBe(401);
    expect(await collect(tower.channel('staff.track', [1], as('bob')))).toEqual([['bob', 1]]);
    await tower.emit('staff.note', null, toZone('north'));
    await tower.emit('staff.note', null, toZone('north', as('bob')));
    expect(await radars[0].notes.next()).toBe('bob');
  });

  it.each([
    ['a missing role', 403, 'staff.admin', as('bob')],
    ['an expired token', 401, 'staff.who', bearer(-600)],
    ['a foreign token', 401, 'staff.who', bearer(600, `not ${SECRET}`)],
    ['an unknown route', 404, 'nowhere', undefined],
    ['a wrong interaction', 400, 'double', undefined],
    ['a masked error', 500, 'fail', undefined],
  ])('gives %s the status %d', async (_, status, route, options) => {
    expect((await failure(tower.send(route, false, options))).status).toBe(status);
  });

  it('gives a wrong password 401, and then 429', async () => {
    const guess = () => failure(tower.send('staff.who', null, toZone('north', as('carol', 'wrong'))));
    expect([(await guess()).status, (await guess()).status]).toEqual([401, 429]);
  });

  it("keeps the message of an application's error, and loses its status", async () => {
    expect(await failure(tower.send('fail', true))).toMatchObject({
      message: 'No such aircraft',
      status: undefined,
    });
  });
});

it(
  'runs the example',
  async () => {
    const example = runTypeScript(new URL('../../../examples/broker/main.ts', import.meta.url), [broker.url]);
    const exitCode = await example.exitCode;
    expect(example.output).toMatch(
      /Hello Ada, from \w+\n.*\nHello Grace, from south\nOn duty: north, south\n/,
    );
    expect(exitCode).toBe(0);
  },
  START_TIMEOUT,
);

describe('failures', () => {
  /** Opens a stream to one instance, and gives the error that `end` brings it. */
  async function interrupted(zone: string, end: () => Promise<unknown>) {
    const items = tower.stream('watch', null, toZone(zone))[Symbol.asyncIterator]();
    expect((await items.next()).value).toBe(zone);
    const [error] = await Promise.all([failure(items.next()), end()]);
    return error;
  }

  it(
    'goes on when an instance is killed',
    async () => {
      const doomed = runTypeScript(new URL('radar-process.ts', import.meta.url), ['doomed', broker.url]);
      await doomed.printed(/registered/);
      expect(await names(3)).toEqual(['doomed', 'north', 'south']);
      expect(await interrupted('doomed', () => doomed.kill())).toMatchObject({
        code: ErrorCode.APPLICATION_ERROR,
        status: undefined,
        message: expect.stringMatching(/with no message|reset/),
      });
      expect(await names(4)).toEqual(['north', 'north', 'south', 'south']);
    },
    START_TIMEOUT,
  );

  it('goes on when an instance shuts down', async () => {
    const leaving = await startRadar('leaving', broker.url);
    expect(await interrupted('leaving', leaving.close)).toMatchObject({ status: 503 });
    expect(tower.status).toBe('connected');
    expect(await names(4)).toEqual(['north', 'north', 'south', 'south']);
  });

  it(
    'fails over from a tcp broker to one on ws, and to that over wss',
    async () => {
      const second = await startBroker('ws://127.0.0.1:0');
      const { ca, server: keys } = await certificates();
      // The broker has no TLS of its own.
      const terminator = createServer(keys, (socket) =>
        pipeline(socket, connectTcp(second.port, '127.0.0.1'), socket, () => {}),
      );
      await once(closeAfterTest(terminator).listen(0, '127.0.0.1'), 'listening');
      const tcp = closeAfterTest(await TcpProxy.start(broker.port));
      const ws = closeAfterTest(await TcpProxy.start(second.port));
      const wss = `wss://127.0.0.1:${(terminator.address() as AddressInfo).port}`;
      const roamer = closeAfterTest(
        await startRadar('roamer', [tcp.url, `ws://127.0.0.1:${ws.port}`, wss], {
          serviceName: 'roamer',
          tls: { ca },
        }),
      );
      const secondTower = closeAfterTest(await connectTower(second.url));

      expect(await tower.send('name', null, withAddress('roamer'))).toBe('roamer');
      for (const proxy of [tcp, ws]) {
        const returned = new Promise<void>((resolve) => roamer.client.on('connect', resolve));
        proxy.down();
        await returned;
        expect(await secondTower.send('name', null, withAddress('roamer'))).toBe('roamer');
      }
    },
    START_TIMEOUT,
  );

  it(
    'has everyone return when the broker restarts',
    async () => {
      await broker.program.kill();
      broker = await startBroker(broker.url);
      await Promise.all([tower, ...radars.map(({ client }) => client)].map((client) => client.connect()));
      expect(await names(2)).toEqual(['north', 'south']);
      expect(await tower.send('relay.zone', 'south', { ...toJava, timeout: 60_000 })).toBe('south');
    },
    START_TIMEOUT,
  );
});
