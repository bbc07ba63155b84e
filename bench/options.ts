import { parseArgs } from 'node:util';
import { CONTENDER_NAMES, type ContenderName } from './contenders/index.js';
import { WORKLOAD_NAMES, type WorkloadName } from './workloads/index.js';

// Many short rounds, since a shared machine's speed changes from one second to the next.
const FULL = { rounds: 15, seconds: 0.2, warmUp: 4 };
const QUICK = { rounds: 11, seconds: 0.12, warmUp: 2.5 };
const QUICK_WORK = 'request-128,stream';

export const USAGE = `Usage: npm run bench -- [options]

  --only NAMES    contenders, separated by commas: ${CONTENDER_NAMES.join(', ')}
  --work NAMES    workloads, separated by commas: ${WORKLOAD_NAMES.join(', ')}
  --quick         about a minute: ${QUICK.rounds} short rounds of ${QUICK_WORK}, and without --only just the rows that targets need
  --rounds N      rounds for each contender and workload (${FULL.rounds})
  --seconds S     length of a round (${FULL.seconds})
  --warm-up S     length of the warm-up (${FULL.warmUp})
  --pin CORE      keep both processes on this core for all work, not only for request-1 (Linux)
  --profile DIR   write WORK.CONTENDER.server.cpuprofile and .client.cpuprofile there
  --json FILE     where to write the results, with every round (bench/target/results.json)
  --from FILES    measure nothing, and report earlier runs, separated by commas, as their median and range
  --docs DIR      write the short table into DIR/performance.md, and the chart and the full tables beside it`;

export interface Options {
  only: ContenderName[] | undefined;
  work: WorkloadName[] | undefined;
  rounds: number;
  seconds: number;
  warmUp: number;
  json: string;
  quick?: boolean;
  pin?: string;
  profile?: string;
  from?: string[];
  docs?: string;
  help?: boolean;
}

export function parseOptions(args: string[]): Options {
  const [text, flag] = [{ type: 'string' }, { type: 'boolean' }] as const;
  const { values } = parseArgs({
    args,
    options: {
      only: text,
      work: text,
      rounds: text,
      seconds: text,
      'warm-up': text,
      pin: text,
      profile: text,
      json: text,
      from: text,
      docs: text,
      quick: flag,
      help: flag,
    },
  });
  const defaults = values.quick ? QUICK : FULL;
  const rounds = Number(values.rounds ?? defaults.rounds);
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a whole number, 1 or more.');
  if (values.pin !== undefined && !/^\d+$/.test(values.pin)) {
    throw new Error('--pin takes the number of a core, such as 0.');
  }
  return {
    ...values,
    from: values.from?.split(','),
    only: choose('--only', values.only, CONTENDER_NAMES),
    work: choose('--work', values.work ?? (values.quick ? QUICK_WORK : undefined), WORKLOAD_NAMES),
    rounds,
    seconds: duration('--seconds', values.seconds ?? defaults.seconds),
    warmUp: duration('--warm-up', values['warm-up'] ?? defaults.warmUp),
    json: values.json ?? 'bench/target/results.json',
  };
}

function duration(option: string, given: string | number): number {
  const seconds = Number(given);
  if (!Number.isFinite(seconds) || seconds <= 0) throw new Error(`${option} takes a number above 0.`);
  return seconds;
}

function choose<Name extends string>(
  option: string,
  given: string | undefined,
  known: Name[],
): Name[] | undefined {
  const names = given?.split(',') as Name[] | undefined;
  const unknown = names?.find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new Error(`${option} has no '${unknown}'. Choose from: ${known.join(', ')}.`);
  }
  return names && [...new Set(names)];
}
