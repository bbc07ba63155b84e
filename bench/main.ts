import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, platform } from 'node:os';
import { dirname } from 'node:path';
import { compare } from './compare.js';
import { CONTENDERS, type Listing } from './contenders/index.js';
import { readRuns } from './earlier-runs.js';
import { USAGE, parseOptions, type Options } from './options.js';
import { installBufferUtil } from './processes/bufferutil.js';
import { buildReleased } from './processes/released.js';
import { isInstalled } from './processes/system.js';
import { writeDocs } from './report/docs.js';
import { conditions, resultsReport, targetSection, workloadSection } from './report/tables.js';
import type { Run } from './results.js';
import { isInTarget } from './targets.js';
import { WORKLOADS, WORKLOAD_NAMES, type Entry, type WorkloadName } from './workloads/index.js';

const PACKAGES = ['@nestjs/microservices', '@grpc/grpc-js', 'rsocket-core'];

function plan({ only, work, quick }: Options): [WorkloadName, Entry[]][] {
  const hasJava = isInstalled('java');
  if (!hasJava) console.log('Java is not installed, so the Spring Boot server is left out.');
  const planned = (work ?? WORKLOAD_NAMES).map((name): [WorkloadName, Entry[]] => {
    const able = WORKLOADS[name].entries.filter(({ contender }) => hasJava || contender !== 'spring');
    if (only) return [name, able.filter(({ contender }) => only.includes(contender))];
    const needed = able.filter(({ id }) => isInTarget(name, id));
    // Work that was asked for by name runs even if no target needs it.
    return [name, quick && needed.length > 0 ? needed : able];
  });
  const chosen = planned.filter(([, entries]) => entries.length > 0);
  if (chosen.length === 0) {
    throw new Error('None of these contenders does this work. Change --only or --work.');
  }
  return chosen;
}

async function measure(options: Options): Promise<Run> {
  const { rounds, seconds, warmUp, profile, json } = options;
  const chosen = plan(options);
  const listings = chosen.flatMap(([, entries]) =>
    entries.map(({ contender }): Listing => CONTENDERS[contender]),
  );
  if (listings.some(({ released }) => released)) buildReleased();
  if (listings.some(({ bufferUtil }) => bufferUtil)) installBufferUtil();
  const versionOf = (name: string): string =>
    (JSON.parse(readFileSync(`node_modules/${name}/package.json`, 'utf8')) as { version: string }).version;
  const run: Run = {
    date: new Date().toISOString(),
    machine: { cpu: cpus()[0]?.model, cores: availableParallelism(), os: platform(), node: process.version },
    versions: Object.fromEntries(PACKAGES.map((name) => [name, versionOf(name)])),
    rounds,
    seconds,
    warmUp,
    profiled: profile !== undefined,
    workloads: {},
  };
  console.log(conditions([run]));
  mkdirSync(dirname(json), { recursive: true });
  if (profile) mkdirSync(profile, { recursive: true });
  for (const [work, entries] of chosen) {
    run.workloads[work] = await compare(work, entries, options);
    console.log(`\n${workloadSection([run.workloads[work]])}`);
    const { repeats } = run.workloads[work];
    if (repeats > 0) console.log(`\nRounds run again because the host took the cores away: ${repeats}`);
    writeFileSync(json, JSON.stringify(run, null, 2));
  }
  console.log(`\nThat took ${Math.round(process.uptime())} s. Every round is in ${json}`);
  return run;
}

async function main(options: Options): Promise<void> {
  if (options.help) return console.log(USAGE);
  const runs = options.from ? readRuns(options.from) : [await measure(options)];
  if (options.docs) console.log(`Wrote ${writeDocs(runs, options.docs).join(', ')}`);
  else if (options.from) console.log(resultsReport(runs));
  console.log(`\n${targetSection(runs)}`);
}

try {
  await main(parseOptions(process.argv.slice(2)));
} catch (error) {
  console.error((error as Error).message);
  process.exitCode = 1;
}
