import fc from 'fast-check';
import { INVARIANTS, Findings } from './findings.js';
import { compareOutcomes } from './outcomes.js';
import { scenarios, twinOf } from './scenario.js';
import { World } from './world.js';

function setting(name: string, fallback: number) {
  const value = Number(process.env[name] ?? fallback);
  if (!Number.isInteger(value)) {
    throw new TypeError(`${name} must be a whole number, not '${process.env[name]}'.`);
  }
  return value;
}

const isLong = process.env.npm_lifecycle_event === 'test:simulation';
const numRuns = setting('SIMULATION_RUNS', isLong ? 1_000_000 : 300);
const seed = setting('SIMULATION_SEED', isLong ? Date.now() % 2 ** 31 : 1);
const timeLimit = setting('SIMULATION_SECONDS', 60) * 1000;
const only = process.env.SIMULATION_INVARIANT;
if (only && !INVARIANTS.some((name) => name === only)) {
  throw new TypeError(`SIMULATION_INVARIANT is one of ${INVARIANTS.join(', ')}, not '${only}'.`);
}

it(
  'keeps every invariant in every scenario',
  async () => {
    const seen: Record<string, number> = {};
    let runs = 0;
    const property = fc.asyncProperty(scenarios, async (scenario) => {
      const findings = new Findings();
      const calls = await new World(scenario, findings).run();
      findings.prefix = 'In the twin: ';
      const twins = await new World(twinOf(scenario), findings).run();
      findings.prefix = '';
      compareOutcomes(calls, twins, findings);
      runs++;
      for (const [event, count] of Object.entries(findings.seen)) seen[event] = (seen[event] ?? 0) + count;
      const faults = findings.faults.filter(({ invariant }) => !only || invariant === only);
      if (faults.length > 0) {
        throw new Error(faults.map(({ invariant, text }) => `[${invariant}] ${text}`).join('\n'));
      }
    });
    await fc.assert(property, {
      numRuns,
      seed,
      interruptAfterTimeLimit: timeLimit,
      includeErrorInReport: true,
    });

    if (isLong) process.stdout.write(`${JSON.stringify({ seed, runs, ...seen })}\n`);
    // Scenarios that never resume, run out of credit or meet a limit would pass and show nothing.
    if (runs >= 100) expect(Object.keys(seen).filter((event) => seen[event] === 0)).toEqual([]);
  },
  timeLimit + 30_000,
);
