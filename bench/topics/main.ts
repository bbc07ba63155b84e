// Fan-out to many WebSocket readers. It prints one table for each scenario named, or for all.
import { spawn } from 'node:child_process';
import { setTimeout as delay } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { freePort } from '../processes/system.js';
import { short } from '../report/tables.js';
import type { Name, Setup } from './contenders.js';
import { Room } from './room.js';

const [WARM_UP, ROUNDS] = [2, 7];
const DELIVERIES_PER_ROUND = 30_000;
const PEERS: Name[] = ['nest-rsocket', 'Socket.IO'];

function summary(values: number[]): string {
  const sorted = values.toSorted((a, b) => a - b);
  return `${short(sorted[sorted.length >> 1])} (${short(sorted[0])}–${short(sorted.at(-1)!)})`;
}

async function inRooms(rooms: Room[], setup: Setup, work: (rooms: Room[]) => Promise<void>): Promise<void> {
  try {
    await Promise.all(rooms.map((room) => room.open(setup)));
    await work(rooms);
  } finally {
    await Promise.all(rooms.map((room) => room.close()));
  }
}

/** The rooms take turns, so that a slow minute affects them all. */
async function compare(
  title: string,
  rooms: Room[],
  measure: (room: Room) => Promise<number[]>,
  [warmUp, rounds] = [WARM_UP, ROUNDS],
): Promise<void> {
  const results = rooms.map((): number[][] => []);
  for (let round = -warmUp; round < rounds; round++) {
    for (const [index, room] of rooms.entries()) {
      const figures = await measure(room);
      if (round >= 0) results[index].push(figures);
    }
  }
  console.log(`\n${title}`);
  for (const [index, { name }] of rooms.entries()) {
    const columns = results[index][0].map((_, column) =>
      summary(results[index].map((round) => round[column])),
    );
    console.log(`| ${name} | ${columns.join(' | ')} |`);
  }
}

async function fanOut(rooms: Room[]): Promise<void> {
  const [{ size, servers }] = rooms;
  for (const burst of [1, 10]) {
    const bursts = Math.ceil(DELIVERIES_PER_ROUND / size / burst);
    await compare(
      `Server CPU µs for each delivery: ${size} readers, ${servers.length} instances, bursts of ${burst}`,
      rooms,
      async (room) => {
        const cpu = await room.cpuOf(async () => {
          for (let done = 0; done < bursts; done++) await room.deliver(burst);
        });
        return [cpu / (bursts * burst * size)];
      },
    );
  }
}

async function recoverAll(rooms: Room[]): Promise<void> {
  // Socket.IO recovers only a reader that has had a message.
  for (const room of rooms) await room.deliver(1);
  const measure = async (room: Room): Promise<number[]> => {
    const start = performance.now();
    const cpu = await room.cpuOf(() => room.readers.call('cut', []).then(() => room.deliver(10)));
    return [performance.now() - start, cpu / room.size];
  };
  await compare(
    `${rooms[0].size} readers are cut and miss 10 messages: ms until all have them, server CPU µs for each reader`,
    rooms,
    measure,
    [1, 3],
  );
}

async function stall([room]: Room[]): Promise<void> {
  // Fills the shared buffer, which then stays as large as it is.
  for (let burst = 0; burst < 10; burst++) await room.deliver(100);
  const before = await room.servers[0].call('memory', []);
  await room.readers.call('stall', []);
  for (let burst = 0; burst < 50; burst++) await room.publish(100);
  const growth = (await room.servers[0].call('memory', [])) - before;
  console.log(`\n${room.size} readers stall during 5000 messages: the server grows by ${short(growth)} MiB`);
}

async function leftOver(redis?: string): Promise<void> {
  const ttl = 4000;
  await inRooms(
    [new Room('nest-rsocket', 0)],
    { redis, ttl },
    async ([
      {
        servers: [server],
      },
    ]) => {
      const before = await server.call('memory', []);
      await server.call('useTopicsOnce', [100_000], 60_000);
      const used = await server.call('memory', []);
      await delay(ttl * 1.5);
      const [peak, left] = [used - before, (await server.call('memory', [])) - before];
      const client = redis && new Redis(redis);
      const keys = client ? `, and ${await client.dbsize()} keys in Redis` : '';
      if (client) client.disconnect();
      console.log(
        `\n100,000 topics used once: ${short(peak)} MiB at first, ${short(left)} MiB after ttl${keys}`,
      );
    },
  );
}

async function withRedis(work: (url: string) => Promise<void>): Promise<void> {
  const port = await freePort();
  const redis = spawn('redis-server', ['--bind', '127.0.0.1', '--port', String(port), '--save', '']);
  try {
    await new Promise((ready, fail) => {
      redis.on('error', fail).on('exit', () => fail(new Error('redis-server did not start')));
      redis.stdout.on('data', (text: Buffer) => text.includes('Ready to accept') && ready(undefined));
    });
    await work(`redis://127.0.0.1:${port}`);
  } finally {
    redis.kill();
  }
}

const roomsOf = (names: Name[], size: number, instances?: number): Room[] =>
  names.map((name) => new Room(name, size, instances));

const SCENARIOS: Record<string, () => Promise<void>> = {
  'fan-out-1000': () => inRooms(roomsOf([...PEERS, 'ws'], 1000), {}, fanOut),
  'fan-out-10000': () => inRooms(roomsOf([...PEERS, 'ws'], 10_000), {}, fanOut),
  'two-instances': () => withRedis((redis) => inRooms(roomsOf(PEERS, 1000, 2), { redis }, fanOut)),
  recovery: () => inRooms(roomsOf(PEERS, 1000), { recovers: true }, recoverAll),
  stalled: () => inRooms(roomsOf(['nest-rsocket'], 1000), {}, stall),
  'left-over': () => leftOver().then(() => withRedis(leftOver)),
};

const chosen = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SCENARIOS);
const unknown = chosen.find((name) => !Object.hasOwn(SCENARIOS, name));
if (unknown) {
  throw new Error(`There is no scenario ${unknown}. There are: ${Object.keys(SCENARIOS).join(', ')}`);
}
for (const name of chosen) await SCENARIOS[name]();
