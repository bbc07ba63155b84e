import fc from 'fast-check';
import { scenarios } from './scenario.js';
import { World } from './world.js';

function setting(name: string, fallback: number) {
  const value = Number(process.env[name] ?? fallback);
  if (!Number.isInteger(value)) {
    throw new TypeError(`${name} must be a whole number, not '${process.env[name]}'.`);
  }
  return value;
}

const isLong = process.env.npm_lifecycle_event === 'test:simulation';
const numRuns = setting('SIMULATION_RUNS', isLong ? 1_000_000 : 100);
const seed = setting('SIMULATION_SEED', isLong ? Date.now() % 2 ** 31 : 1);
const timeLimit = setting('SIMULATION_SECONDS', 60) * 1000;

it(
  'delivers every item once, in order and within credit, and leaves nothing behind',
  async () => {
    const seen: Record<string, number> = {};
    let runs = 0;
    const property = fc.asyncProperty(scenarios, async (scenario) => {
      const world = new World(scenario);
      await world.run();
      runs++;
      for (const [event, count] of Object.entries(world.audit.seen)) seen[event] = (seen[event] ?? 0) + count;
    });
    await fc.assert(property, {
      numRuns,
      seed,
      interruptAfterTimeLimit: timeLimit,
      includeErrorInReport: true,
    });

    if (isLong) process.stdout.write(`${JSON.stringify({ seed, runs, ...seen })}\n`);
    // Scenarios that never resume or run out of credit would pass and show nothing.
    if (runs >= 100) expect(Object.keys(seen).filter((event) => seen[event] === 0)).toEqual([]);
  },
  timeLimit + 30_000,
);
