// Holds many connections, then churns, and fails on a wrong reply or on memory that grows. See docs/development.md.
import type { Client } from 'nest-rsocket/core';
import assert from 'node:assert/strict';
import { execSync, fork, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { connectAs, counts, echo, mixedTraffic } from './traffic.js';

const MiB = 1024 * 1024;
const DEFAULTS = { connections: 10_000, rounds: 10, clients: 500, killed: 48, heap: 256, seconds: 600 };
/** Code is compiled and the bounded caches fill during these rounds, so growth counts from their end. */
const WARM_UP_ROUNDS = 4;
const MAX_GROWTH = MiB / 2;
const SPARE_DESCRIPTORS = 200;

function readOptions() {
  const names = Object.keys(DEFAULTS);
  const { values } = parseArgs({
    options: Object.fromEntries(names.map((name) => [name, { type: 'string' }])),
  });
  const options = { ...DEFAULTS };
  for (const [name, text] of Object.entries(values)) {
    options[name] = Number(text);
    assert.ok(
      Number.isInteger(options[name]) && options[name] > 0,
      `--${name} takes a whole number above 0.`,
    );
  }
  assert.ok(options.rounds > WARM_UP_ROUNDS, `--rounds must exceed the ${WARM_UP_ROUNDS} that warm up.`);
  return options;
}

function checkDescriptorLimit(needed: number) {
  const limit = process.platform === 'win32' ? NaN : Number(execSync('ulimit -n').toString());
  assert.ok(
    !(limit < needed),
    `Only ${limit} files may be open. Run ulimit -n ${needed}, or lower --connections.`,
  );
}

/** The run fails if the child ends before `kill`. */
function start(file: string, args: string[], execArgv: string[] = []) {
  const child = fork(fileURLToPath(new URL(file, import.meta.url)), args, { execArgv });
  const stop = () => child.kill('SIGKILL');
  process.on('exit', stop);
  child.on('exit', (code, signal) => {
    process.off('exit', stop);
    assert.ok(child.killed, `${file} ended by itself (${signal ?? code}).`);
  });
  return child;
}

async function kill(child: ChildProcess) {
  child.kill('SIGKILL');
  await once(child, 'exit');
}

/** Runs `task` for each number below `count`, few enough at a time for the listen backlog. */
async function forEachNumber(count: number, task: (number: number) => Promise<unknown>) {
  let next = 0;
  const work = async () => {
    while (next < count) await task(next++);
  };
  await Promise.all(Array.from({ length: 50 }, work));
}

/** Prints and returns what the server holds, once it is down to `connections`. */
async function measure(phase: string, connections: number) {
  server.send(connections);
  const [{ heapUsed, external, rss, ...state }] = await once(server, 'message');
  const sizes = Object.entries({ heap: heapUsed, external, rss }).map(
    ([name, bytes]) => `${name} ${(bytes / MiB).toFixed(2).padStart(6)} MiB`,
  );
  console.log([phase.padEnd(18), ...sizes].join('   '));
  assert.deepEqual(state, { connections, openGenerators: 0, notes: counts.notes });
  return heapUsed + external;
}

async function holdConnections() {
  const clients: Client[] = [];
  await forEachNumber(
    options.connections,
    async (number) => (clients[number] = await connectAs(number, addresses)),
  );
  await forEachNumber(clients.length, (number) => echo(clients[number], `held-${number}`));
  const held = await measure(`${clients.length} connections`, clients.length);
  await forEachNumber(clients.length, (number) => clients[number].close());
  return held;
}

async function churn(round: number) {
  const killVictims = async () => {
    const victim = start('victim.js', [String(options.killed), ...addresses]);
    const [theirs] = await once(victim, 'message');
    await kill(victim);
    counts.connections += theirs.connections;
    counts.replies += theirs.replies;
  };
  const visit = async (number: number) => {
    const client = await connectAs(number, addresses);
    // The same routes each round: new ones would fill the bounded route cache slowly, and look like a leak.
    await mixedTraffic(client, `visitor-${number}`, true);
    await client.close();
  };
  await Promise.all([killVictims(), forEachNumber(options.clients, visit)]);
  return measure(`round ${round}`, 0);
}

const options = readOptions();
checkDescriptorLimit(options.connections + SPARE_DESCRIPTORS);
setTimeout(
  () => assert.fail(`Not done within --seconds (${options.seconds}).`),
  options.seconds * 1000,
).unref();
const server = start('server.js', [], ['--expose-gc', `--max-old-space-size=${options.heap}`]);
const [addresses] = await once(server, 'message');

const idle = await measure('idle', 0);
const held = await holdConnections();
await measure('all closed', 0);
const samples: number[] = [];
for (let round = 1; round <= options.rounds; round++) samples.push(await churn(round));
await kill(server);

const growth = samples.at(-1)! - samples[WARM_UP_ROUNDS - 1];
console.log({
  ...counts,
  killedClients: options.killed * options.rounds,
  bytesPerConnection: Math.round((held - idle) / options.connections),
  growthBytes: growth,
});
assert.ok(growth <= MAX_GROWTH, `Memory grew by ${growth} bytes after round ${WARM_UP_ROUNDS}.`);
