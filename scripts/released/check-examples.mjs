// Compiles and runs the released commit's examples and demo as an application that installed today's build.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { freePort } from '../free-port.mjs';
import { RELEASED_FOLDER } from './release.mjs';

const PROGRAMS = ['examples', 'apps/demo-server', 'apps/demo-client'];
const README_OUTPUT = [0, 1000, 2000, 3000].map((feet) => `{ id: 'KL1001', feet: ${feet} }`);

const application = resolve('target/released-examples');
const readJson = (file) => JSON.parse(readFileSync(file, 'utf8'));
const write = (file, json) => writeFileSync(join(application, file), JSON.stringify(json));

function node(args, cwd = application) {
  const options = { cwd, encoding: 'utf8', timeout: 180_000, killSignal: 'SIGKILL' };
  const { status, signal, stdout, stderr } = spawnSync(process.execPath, args, options);
  if (status !== 0) {
    throw new Error(`node ${args.join(' ')} ended with ${signal ?? status}:\n${stdout}${stderr}`);
  }
  return stdout;
}

async function install() {
  rmSync(application, { recursive: true, force: true });
  for (const path of PROGRAMS) {
    cpSync(join(RELEASED_FOLDER, path), join(application, path), { recursive: true });
  }
  // A build with --esm has no dist/cjs, and these programs need none.
  for (const path of ['package.json', ...readJson('package.json').files].filter(existsSync)) {
    cpSync(path, join(application, 'node_modules/nest-rsocket', path), { recursive: true });
  }
  write('package.json', { private: true, type: 'module' });
  const { compilerOptions } = readJson(join(RELEASED_FOLDER, 'tsconfig.json'));
  write('tsconfig.json', { compilerOptions: { ...compilerOptions, paths: undefined }, include: PROGRAMS });
  const readme = join(application, 'examples/readme/main.ts');
  writeFileSync(readme, readFileSync(readme, 'utf8').replace('7878', await freePort()));
}

function runManual() {
  const folder = 'dist/esm/examples/manual';
  const programs = readdirSync(join(application, folder)).filter((name) => /(?<!^support)\.js$/.test(name));
  assert.ok(programs.length > 0, `No programs in ${folder}`);
  // One process, since loading Nest takes longer than most of them.
  const runs = programs.map((name) => `await (await import('./${folder}/${name}')).run();`);
  writeFileSync(join(application, 'manual.js'), runs.join('\n'));
  node(['manual.js']);
}

function runReadme() {
  const lines = node(['dist/esm/examples/readme/main.js']).split('\n');
  assert.deepEqual(
    lines.filter((line) => line.startsWith('{')),
    README_OUTPUT,
  );
}

function runRpc() {
  const program = ['dist/esm/examples/rpc/main.js'];
  assert.equal(node(program), node(program, RELEASED_FOLDER));
}

async function runDemo() {
  const { bundlePage } = await import(pathToFileURL(join(application, 'apps/demo-server/bundle-page.mjs')));
  await bundlePage(join(application, 'dist/esm/apps/demo-server/page'));
  node([join(RELEASED_FOLDER, 'scripts/demo.mjs')]);
}

await install();
node([createRequire(import.meta.url).resolve('typescript/bin/tsc')]);
runManual();
runReadme();
runRpc();
await runDemo();
console.log("The released examples and demo compile and run against today's build");
