import { parseArgs } from 'node:util';
import { CONTENDERS } from './contenders/index.js';
import { WORKLOADS } from './workloads.js';

/** The measuring time of a quick run, which leaves the rest of a minute for starting processes. */
const QUICK_SECONDS = 36;

export const USAGE = `Usage: npm run bench -- [options]

  --only NAMES   contenders, separated by commas: ${Object.keys(CONTENDERS).join(', ')}
  --work NAMES   workloads, separated by commas: ${Object.keys(WORKLOADS).join(', ')}
  --quick        3 rounds, short enough for the run to take about a minute
  --rounds N     rounds for each contender and workload (5)
  --seconds S    length of a round, and of the warm-up (2)
  --pin CORE     keep the server and the load on this one core (Linux)
  --json FILE    where to write the results, with every round (bench/target/results.json)`;

export interface Options {
  contenders: string[];
  workloads: string[];
  rounds: number;
  seconds: number;
  pin: string | undefined;
  json: string;
  help: boolean;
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
      pin: text,
      json: text,
      quick: flag,
      help: flag,
    },
  });
  const contenders = choose('--only', values.only, Object.keys(CONTENDERS));
  const workloads = choose('--work', values.work, Object.keys(WORKLOADS));
  const rounds = Number(values.rounds ?? (values.quick ? 3 : 5));
  if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a whole number, 1 or more.');
  const quickSeconds = Math.min(2, QUICK_SECONDS / (contenders.length * workloads.length * (rounds + 1)));
  const seconds = Number(values.seconds ?? (values.quick ? quickSeconds : 2));
  if (!Number.isFinite(seconds) || seconds <= 0) throw new Error('--seconds takes a number above 0.');
  const { pin, json = 'bench/target/results.json', help = false } = values;
  if (pin !== undefined && !/^\d+$/.test(pin))
    throw new Error('--pin takes the number of a core, such as 0.');
  return { contenders, workloads, rounds, seconds, pin, json, help };
}

function choose(option: string, given: string | undefined, known: string[]): string[] {
  const names = given?.split(',') ?? known;
  const unknown = names.find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new Error(`${option} has no '${unknown}'. Choose from: ${known.join(', ')}.`);
  return [...new Set(names)];
}
