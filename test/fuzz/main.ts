// Fuzzes each target for a bounded time: npm run fuzz -- [--seconds 20] [target...]
import { spawnSync } from 'node:child_process';
import { mkdirSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { MAX_INPUT_BYTES } from './mutate.js';
import { seeds } from './seeds.js';

const jazzer = createRequire(import.meta.url).resolve('@jazzer.js/core/dist/cli.js');
const targets = fileURLToPath(new URL('targets.js', import.meta.url));
const portable = fileURLToPath(new URL('portable.js', import.meta.url));

const { values, positionals } = parseArgs({
  options: { seconds: { type: 'string', default: '20' } },
  allowPositionals: true,
});
const names = positionals.length > 0 ? positionals : Object.keys(seeds);
if (!/^[1-9]\d*$/.test(values.seconds) || !names.every((name) => Object.hasOwn(seeds, name))) {
  throw new TypeError(`Give a whole number of --seconds, and any of: ${Object.keys(seeds).join(', ')}.`);
}

const hasJazzer = spawnSync(process.execPath, [jazzer, '--version']).status === 0;
if (!hasJazzer) {
  console.log('Jazzer.js cannot start (on Linux it needs glibc 2.38), so the portable fuzzer runs.');
}

function jazzerArguments(name: string, folder: string): string[] {
  const options = ['--fuzzEntryPoint', name, '--includes', 'libs/rsocket-core', '--sync'];
  const engineOptions = [
    `-max_total_time=${values.seconds}`,
    `-max_len=${MAX_INPUT_BYTES}`,
    `-artifact_prefix=${folder}/`,
  ];
  return [jazzer, targets, `${folder}/corpus`, ...options, '--', ...engineOptions];
}

for (const name of names) {
  const folder = `target/fuzz/${name}`;
  const corpus = `${folder}/corpus`;
  mkdirSync(corpus, { recursive: true });
  seeds[name].forEach((seed, index) => writeFileSync(`${corpus}/seed-${index}`, seed));
  const args = hasJazzer ? jazzerArguments(name, folder) : [portable, name, folder, values.seconds];
  if (spawnSync(process.execPath, args, { stdio: 'inherit' }).status === 0) continue;
  console.error(`The target ${name} failed. A finding's input is in ${folder}: keep it as a test.`);
  process.exitCode = 1;
}
