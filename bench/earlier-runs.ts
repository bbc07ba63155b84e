import { readFileSync } from 'node:fs';
import { z } from 'zod';
import { CONTENDER_NAMES } from './contenders/index.js';
import { METRIC, type Run } from './results.js';

// JSON has null for what a system could not measure.
const figure = z
  .number()
  .nullable()
  .transform((value) => value ?? NaN);

const row = z.object({
  id: z.string(),
  label: z.string(),
  contender: z.enum(CONTENDER_NAMES),
  metrics: z.partialRecord(
    z.enum(METRIC),
    z.object({ median: figure, lowerQuartile: figure, upperQuartile: figure, rounds: z.array(figure) }),
  ),
  failure: z.string().optional(),
  note: z.string().optional(),
});

const run = z.object({
  date: z.string(),
  machine: z.object({ cpu: z.string(), cores: z.number(), os: z.string(), node: z.string() }),
  versions: z.record(z.string(), z.string()),
  rounds: z.number(),
  seconds: z.number(),
  warmUp: z.number(),
  profiled: z.boolean(),
  workloads: z.record(
    z.string(),
    z.object({
      title: z.string(),
      unit: z.string().optional(),
      pinned: z.boolean(),
      repeats: z.number(),
      rows: z.array(row),
    }),
  ),
});

function readRun(file: string): Run {
  try {
    // The decoder drops a byte order mark.
    return run.parse(JSON.parse(new TextDecoder().decode(readFileSync(file))));
  } catch (error) {
    const cause =
      error instanceof z.ZodError ? z.prettifyError(error).split('\n', 2).join('') : (error as Error).message;
    throw new Error(`--from takes files that --json wrote, and cannot read ${file}: ${cause}`, {
      cause: error,
    });
  }
}

/** What must be equal in runs that are reported as one. */
function kindOf({ machine, versions, rounds, seconds, warmUp, profiled, workloads }: Run): string {
  const rows = Object.entries(workloads).map(([work, { rows }]) => [work, rows.map(({ id }) => id)]);
  return JSON.stringify([machine, versions, rounds, seconds, warmUp, profiled, rows]);
}

export function readRuns(files: string[]): Run[] {
  const runs = files.map(readRun);
  const odd = runs.findIndex((each) => kindOf(each) !== kindOf(runs[0]));
  if (odd > 0) {
    throw new Error(
      `${files[odd]} and ${files[0]} differ in machine, versions, options or rows. Report them apart.`,
    );
  }
  if (new Set(runs.map(({ date }) => date)).size < runs.length) {
    throw new Error('--from names one run twice. Give each run a --json file of its own.');
  }
  return runs;
}
