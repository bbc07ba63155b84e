// For a longer run: CHAOS_SEED=7 CHAOS_SECONDS=60 npm run test:chaos. The seed fixes the faults, not their timing.
import { createHash } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { setTimeout as delay } from 'node:timers/promises';
import { range } from '../support/events.js';
import { startDeployment } from './chaos/deployment.js';
import { everStored, reachable } from './chaos/ledger.js';
import { Publisher, Reader } from './chaos/traffic.js';
import { clientOf, eventually } from './harness.js';

const SEED = Number(process.env.CHAOS_SEED ?? 1);
const SECONDS = Number(process.env.CHAOS_SECONDS ?? 4);
const TOPICS = ['a', 'b'];

/** Gives whole numbers below a bound. Each party has a sequence of its own. */
function randomFor(party: string) {
  let draws = 0;
  return (bound: number) =>
    createHash('sha256').update(`${SEED} ${party} ${draws++}`).digest().readUInt32BE() % bound;
}

test(
  `seed ${SEED}: each reader gets each message once and in order, or a 410 that is due`,
  async () => {
    expect([Number.isInteger(SEED), SECONDS > 0]).toEqual([true, true]);
    const { redis, instances, faults, untilAllAreUp } = await startDeployment();
    const connect = (n: number) => {
      const urls = range(3).map((offset) => instances[(n + offset) % 3].front.url);
      return clientOf(urls, { balance: 'failover', reconnect: { minDelay: 10, maxDelay: 200 } });
    };
    const readers = range(12).map(
      (n) => new Reader(connect(n), TOPICS[n % 2], redis, randomFor(`reader ${n}`)),
    );
    const publishers = range(6).map(
      (n) => new Publisher(connect(n), TOPICS[n % 2], n, randomFor(`publisher ${n}`)),
    );
    const random = randomFor('faults');
    faults.stallReaders = (_instance, time) =>
      range(3).forEach(() => readers[random(readers.length)].stall(time * 8));

    // Whole rounds, so that even a short run has every fault.
    const counts: Record<string, number> = {};
    for (const end = Date.now() + SECONDS * 1000; Date.now() < end;) {
      for (const round = Object.keys(faults); round.length > 0;) {
        const [name] = round.splice(random(round.length), 1);
        const up = instances.filter(({ isUp }) => isUp);
        await delay(200 + random(500));
        await faults[name](up[random(up.length)], 50 + random(600));
        counts[name] = (counts[name] ?? 0) + 1;
      }
    }
    await Promise.all([untilAllAreUp(), ...publishers.map((publisher) => publisher.stop())]);

    // Nothing more is published, so a reader that has missed the last messages must find out alone.
    await eventually(async () => {
      const heads = await Promise.all(TOPICS.map(async (topic) => (await reachable(redis, topic)).at(-1)));
      expect(readers.map(({ position }) => position)).toEqual(readers.map((_, n) => heads[n % 2]));
    }).finally(() => expect(readers.flatMap(({ wrongs }) => wrongs)).toEqual([]));
    expect(instances.map(({ hasCrashed }) => hasCrashed)).toEqual([false, false, false]);

    const stored = everStored(redis);
    const byPrevious = new Map(stored.map((message) => [message.after, message]));
    const byId = new Map(stored.map((message) => [message.id, message]));
    expect([byPrevious.size, byId.size]).toEqual([stored.length, stored.length]);
    const deliveries = readers.flatMap(({ deliveries }) => deliveries);
    const outOfTurn = deliveries.filter((got) => !isDeepStrictEqual(got, byPrevious.get(got.after)));
    expect(outOfTurn.slice(0, 3)).toEqual([]);
    const accepted = publishers.flatMap(({ accepted }) => accepted);
    const refused = publishers.flatMap(({ refused }) => refused);
    expect(accepted.filter(({ id, position }) => byId.get(id)?.position !== position)).toEqual([]);
    expect(refused.filter((id) => byId.has(id))).toEqual([]);
    const gone = readers.reduce((sum, reader) => sum + reader.gone, 0);
    expect(gone).toBeGreaterThan(0);
    expect(deliveries.length).toBeGreaterThan(stored.length);

    const totals = {
      stored: stored.length,
      accepted: accepted.length,
      refused: refused.length,
      delivered: deliveries.length,
      gone,
    };
    if (process.env.CHAOS_SECONDS) {
      process.stdout.write(`${JSON.stringify({ seed: SEED, ...totals, ...counts })}\n`);
    }
  },
  (SECONDS + 120) * 1000,
);
