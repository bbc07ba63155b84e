// A coverage-guided fuzzer with no native code, for where Jazzer.js cannot start: portable.js TARGET FOLDER SECONDS
import { createHash } from 'node:crypto';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { register } from 'node:module';
import { runInNewContext } from 'node:vm';
import { Coverage } from './coverage.js';
import { mutate } from './mutate.js';

const BATCH = 500;
/** For a whole batch, which takes milliseconds unless an input hangs its target. */
const BATCH_TIME_LIMIT = 10_000;

const [name, folder, seconds] = process.argv.slice(2);

register('./instrument.js', import.meta.url);
const target: (input: Buffer) => void = (await import('./targets.js'))[name];
const coverage = new Coverage();
const corpus = readdirSync(`${folder}/corpus`).map((file) => readFileSync(`${folder}/corpus/${file}`));
let current: Buffer;
let runs = 0;

function save(prefix: string): string {
  const file = `${folder}/${prefix}${createHash('sha1').update(current).digest('hex')}`;
  writeFileSync(file, current);
  return file;
}

function findsMore(input: Buffer): boolean {
  current = input;
  runs++;
  // A copy, since a target may write to its input.
  target(Buffer.from(input));
  return coverage.hasGrown();
}

function batch(): void {
  for (let left = BATCH; left > 0; left--) {
    if (!findsMore(mutate(corpus))) continue;
    corpus.push(current);
    save('corpus/');
  }
}

/** Only `vm` can interrupt code that never yields. */
const withinTimeLimit = (task: () => void) =>
  runInNewContext('task()', { task }, { timeout: BATCH_TIME_LIMIT });

try {
  withinTimeLimit(() => corpus.forEach(findsMore));
  const atStart = coverage.features;
  const deadline = performance.now() + Number(seconds) * 1000;
  while (performance.now() < deadline) withinTimeLimit(batch);
  console.log(
    `${name}: ${runs} runs, coverage from ${atStart} to ${coverage.features}, corpus of ${corpus.length}`,
  );
} catch (error) {
  console.error(error, `\nThe input is in ${save('crash-')}`);
  process.exitCode = 1;
}
