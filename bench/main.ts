import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, platform } from 'node:os';
import { dirname } from 'node:path';
import { USAGE, parseOptions, type Options } from './options.js';
import { Pair } from './processes/pair.js';
import { summarize, table, type Results } from './report.js';
import { WORKLOADS, type Metrics } from './workloads.js';

async function compare(work: string, { contenders, rounds, seconds, pin }: Options): Promise<Results> {
  const pairs = contenders.map((contender) => new Pair(contender, work, pin));
  try {
    const able = await Promise.all(pairs.map((pair) => pair.start()));
    const entries = pairs.filter((_, i) => able[i]).map((pair) => ({ pair, samples: [] as Metrics[] }));
    // The warm-up.
    for (const { pair } of entries) await pair.measure(seconds * 1000);
    // Interleaved, with another contender first each time, so that a noisy moment is nobody's alone.
    for (let round = 0; round < rounds; round++) {
      for (let turn = 0; turn < entries.length; turn++) {
        const { pair, samples } = entries[(round + turn) % entries.length];
        samples.push(await pair.measure(seconds * 1000));
      }
    }
    return Object.fromEntries(entries.map(({ pair, samples }) => [pair.contender, summarize(samples)]));
  } finally {
    await Promise.all(pairs.map((pair) => pair.stop()));
  }
}

async function run(options: Options): Promise<void> {
  const { rounds, seconds, pin, json } = options;
  const machine = {
    cpu: cpus()[0]?.model,
    cores: availableParallelism(),
    os: platform(),
    node: process.version,
  };
  console.log(`${machine.cores} cores of ${machine.cpu}, Node ${machine.node}`);
  console.log(`Median (range) of ${rounds} rounds of ${seconds.toFixed(2)} s`);
  mkdirSync(dirname(json), { recursive: true });
  const record = {
    date: new Date(),
    machine,
    rounds,
    seconds,
    pin,
    workloads: {} as Record<string, Results>,
  };
  for (const work of options.workloads) {
    record.workloads[work] = await compare(work, options);
    console.log(`\n${WORKLOADS[work].title}\n\n${table(record.workloads[work])}`);
    writeFileSync(json, JSON.stringify(record, null, 2));
  }
  console.log(`\nEvery round is in ${json}`);
}

try {
  const options = parseOptions(process.argv.slice(2));
  if (options.help) console.log(USAGE);
  else await run(options);
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
