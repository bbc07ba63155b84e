// Installs the package into fresh applications outside the checkout, and runs the README's example there.
// The git URL installs the last commit, not the working tree.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { freePort } from './free-port.mjs';

const APPLICATIONS = [
  { nest: 11, type: 'commonjs', typescript: 5, nodeOptions: [] },
  { nest: 12, type: 'module', typescript: 6, nodeOptions: ['--experimental-vm-modules'] },
];
const EXPECTED = [0, 1000, 2000, 3000].map((feet) => `{ id: 'KL1001', feet: ${feet} }`);

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const example = /```ts\n(.*?)```/s.exec(readFileSync('README.md', 'utf8'))[1];
const scratch = mkdtempSync(join(tmpdir(), 'nest-rsocket-package-'));

function run(cwd, command, ...args) {
  // The lock file names no addresses, so without this every install asks the registry for each package again.
  const env = { ...process.env, npm_config_prefer_offline: 'true' };
  const { status, stdout, stderr } = spawnSync(command, args, {
    cwd,
    env,
    encoding: 'utf8',
    timeout: 900_000,
  });
  if (status !== 0) throw new Error(`${command} ${args.join(' ')} failed:\n${stdout}${stderr}`);
  return stdout;
}

async function tryInFreshApplication(source, specifier, { nest, type, typescript, nodeOptions }) {
  const folder = join(scratch, `${source}-nest${nest}`);
  mkdirSync(folder);
  cpSync('test/package', folder, { recursive: true });
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ name: 'consumer', private: true, type }));
  writeFileSync(join(folder, 'src/main.ts'), example.replace('7878', await freePort()));

  const nestPackages = (...names) => names.map((name) => `@nestjs/${name}@${nest}`);
  run(
    folder,
    'npm',
    'install',
    specifier,
    ...nestPackages('common', 'core', 'microservices'),
    'rxjs',
    'reflect-metadata',
  );
  for (const peer of Object.keys(manifest.peerDependenciesMeta)) {
    assert(!existsSync(join(folder, 'node_modules', peer)), `The optional ${peer} was installed.`);
  }
  run(
    folder,
    'npm',
    'install',
    '-D',
    `typescript@${typescript}`,
    '@types/node@20',
    'jest',
    ...nestPackages('testing'),
  );
  run(folder, 'npx', 'tsc');

  const printed = run(folder, process.execPath, 'dist/main.js').split('\n');
  assert.deepEqual(
    printed.filter((line) => line.startsWith('{')),
    EXPECTED,
  );
  run(folder, process.execPath, ...nodeOptions, 'node_modules/jest/bin/jest.js');
  assert.match(run(folder, 'npx', '--no', 'nest-rsocket', '--', '--version'), new RegExp(manifest.version));
  console.log(`Nest ${nest} as ${type}, from the ${source}: the example, its jest and the command line run`);
}

try {
  run('.', 'npm', 'pack', '--pack-destination', scratch);
  const tarball = join(scratch, `${manifest.name}-${manifest.version}.tgz`);
  run('.', 'npx', 'publint', 'run', tarball, '--strict');
  run('.', 'npx', 'attw', tarball);
  console.log('publint and attw are clean');
  const sources = {
    tarball,
    repository: `git+${pathToFileURL(process.cwd())}#${run('.', 'git', 'rev-parse', 'HEAD').trim()}`,
  };
  for (const [source, specifier] of Object.entries(sources)) {
    for (const application of APPLICATIONS) await tryInFreshApplication(source, specifier, application);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
