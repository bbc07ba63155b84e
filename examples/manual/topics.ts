import { Controller, Injectable, type DynamicModule } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { Cluster, Redis } from 'ioredis';
import { RSocketContext, RouteParam } from 'nest-rsocket';
import { RSocketError, connect, type Client } from 'nest-rsocket/core';
import { CurrentUser, RSocketSecurityModule, Roles, type Principal } from 'nest-rsocket/security';
// #region module
import { RSocketTopicsModule, Topics } from 'nest-rsocket/topics';
// #endregion module
// #region redis
import { RedisTopicStore } from 'nest-rsocket/topics';
// #endregion redis
import assert from 'node:assert/strict';
import { EventEmitter, once } from 'node:events';
import { cleanUpAfter, closeLater, serve } from './support.js';

interface Line {
  from: string;
  text: string;
}

// #region room
@Roles('USER')
@Controller()
class RoomController {
  constructor(private readonly topics: Topics) {}

  @MessagePattern('room.{id}')
  join(@RouteParam('id') id: string, @Ctx() context: RSocketContext) {
    return this.topics.subscribe<Line>(`room.${id}`, context);
  }

  @MessagePattern('room.{id}.say')
  async say(@RouteParam('id') id: string, @Payload() text: string, @CurrentUser() user: Principal) {
    await this.topics.publish(`room.${id}`, { from: user.name, text });
  }
}
// #endregion room

@Controller()
class InboxController {
  constructor(private readonly topics: Topics) {}

  // #region user
  @MessagePattern('inbox')
  inbox(@CurrentUser() user: Principal, @Ctx() context: RSocketContext) {
    return this.topics.subscribe(`user.${user.name}`, context);
  }

  async notify(name: string, text: string) {
    await this.topics.publish(`user.${name}`, { text });
  }
  // #endregion user

  // #region filter
  @MessagePattern('room.{id}.others')
  others(@RouteParam('id') id: string, @CurrentUser() user: Principal, @Ctx() context: RSocketContext) {
    return this.topics
      .subscribe<Line>(`room.${id}`, context)
      .filter(({ from }) => from !== user.name)
      .map(({ text }) => text);
  }
  // #endregion filter
}

type Gates = Record<string, string>;

/** Stands for a table that every instance can read. */
@Injectable()
class GateTable {
  private readonly rows: Gates = {};

  async all(): Promise<Gates> {
    return { ...this.rows };
  }

  async save(flight: string, gate: string): Promise<void> {
    this.rows[flight] = gate;
  }
}

@Controller()
class BoardController {
  constructor(
    private readonly topics: Topics,
    private readonly table: GateTable,
  ) {}

  // #region snapshot
  @MessagePattern('board.snapshot')
  async snapshot() {
    const position = await this.topics.position('board'); // first, so that no change falls in between
    return { position, gates: await this.table.all() };
  }

  @MessagePattern('board.changes')
  changes(@Ctx() context: RSocketContext) {
    return this.topics.subscribe('board', context);
  }

  async assign(flight: string, gate: string) {
    await this.table.save(flight, gate);
    await this.topics.publish('board', { [flight]: gate });
  }
  // #endregion snapshot
}

async function watchBoard(client: Client, draw: (gates: Gates) => void): Promise<never> {
  // #region board
  for (;;) {
    const { position, gates } = await client.send<{ position: string; gates: Gates }>('board.snapshot');
    draw(gates);
    try {
      const changes = client.stream<Gates>('board.changes', undefined, { recover: { from: position } });
      for await (const change of changes) draw(Object.assign(gates, change));
    } catch (error) {
      if (!(error instanceof RSocketError && error.status === 410)) throw error;
    }
  }
  // #endregion board
}

async function readRoom(client: Client, show: (line: unknown) => void): Promise<void> {
  // #region reader
  for await (const line of client.stream('room.lobby', undefined, { recover: true })) show(line);
  // #endregion reader
}

function inMemory(): DynamicModule[] {
  // #region module
  const imports = [RSocketTopicsModule.forRoot()]; // once, in the root module
  // #endregion module
  return imports;
}

function inRedis(url: string): DynamicModule[] {
  // #region redis
  const imports = [RSocketTopicsModule.forRoot({ store: new RedisTopicStore({ url }) })];
  // #endregion redis
  return imports;
}

function redisDeployments(host: string): RedisTopicStore[] {
  // #region clients
  const sentinel = new RedisTopicStore({
    createClient: () => new Redis({ name: 'topics', sentinels: [{ host, port: 26379 }] }),
  });
  const cluster = new RedisTopicStore({ createClient: () => new Cluster([{ host, port: 6379 }]) });
  // #endregion clients
  return [sentinel, cluster];
}

const password = 'a long demo password';
const users = ['ada', 'bob'].map((username) => ({
  username,
  password: `{noop}${password}`,
  roles: ['USER'],
}));

/** Resolves once the subscription has begun, which its first position tells. */
async function subscribed(client: Client, route: string): Promise<{ first: Promise<unknown> }> {
  const events = new EventEmitter();
  const recover = { onPosition: () => events.emit('position') };
  const first = client.stream(route, undefined, { recover })[Symbol.asyncIterator]().next();
  await Promise.race([once(events, 'position'), first]);
  return { first: first.then(({ value }): unknown => value) };
}

async function roomAndInbox(): Promise<void> {
  const imports = [...inMemory(), RSocketSecurityModule.forRoot({ simple: { users } })];
  const { app, url } = await serve({ imports, controllers: [RoomController, InboxController] });
  const as = async (username: string) =>
    closeLater(await connect(url, { auth: { username, password }, gracePeriod: 0 }));
  const [ada, bob] = [await as('ada'), await as('bob')];

  const shown = readRoom(ada, (line) => {
    throw Object.assign(new Error('Enough'), { line });
  });
  const checked = assert.rejects(shown, { line: { from: 'ada', text: 'Anyone?' } });
  const others = await subscribed(ada, 'room.lobby.others');
  await ada.send('room.lobby.say', 'Anyone?');
  await bob.send('room.lobby.say', 'Here');
  await checked;
  assert.equal(await others.first, 'Here');

  const inbox = await subscribed(bob, 'inbox');
  await app.get(InboxController).notify('ada', 'Gate A1');
  await app.get(InboxController).notify('bob', 'Gate B2');
  assert.deepEqual(await inbox.first, { text: 'Gate B2' });
}

async function snapshotAndChanges(): Promise<void> {
  const imports = [RSocketTopicsModule.forRoot({ history: { size: 1 } })];
  const { app, url } = await serve({ imports, controllers: [BoardController], providers: [GateTable] });
  const board = app.get(BoardController);
  const drawn: Gates[] = [];
  const client = closeLater(await connect(url, { gracePeriod: 0 }));
  const watching = watchBoard(client, (gates) => {
    drawn.push({ ...gates });
    // Two changes are more than this history holds, so the reader gets 410 and a new snapshot.
    if (drawn.length === 1) void Promise.all([board.assign('KL1', 'A1'), board.assign('AF2', 'B2')]);
    if (drawn.length === 2) void board.assign('KL1', 'C3');
    if (drawn.length === 3) throw new Error('Enough');
  });
  await assert.rejects(watching, /Enough/);
  assert.deepEqual(drawn, [{}, { KL1: 'A1', AF2: 'B2' }, { KL1: 'C3', AF2: 'B2' }]);
}

export async function run(): Promise<void> {
  await cleanUpAfter(roomAndInbox, snapshotAndChanges);
  assert.doesNotThrow(() => inRedis('redis://127.0.0.1:0'));
  assert.doesNotThrow(() => redisDeployments('127.0.0.1'));
}
