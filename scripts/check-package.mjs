// Installs the package into fresh projects outside the checkout, and uses it there.
// The git URL installs the last commit, not the working tree.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { checkContractInNest } from './package/contracts.mjs';
import { checkFrontEnd } from './package/front-end.mjs';
import { checkBundles, checkNestApplication, checkOtherRuntimes } from './package/nest-application.mjs';
import { installTools, run } from './package/tools.mjs';

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const scratch = mkdtempSync(join(tmpdir(), 'nest-rsocket-package-'));
const tarball = join(scratch, `${manifest.name}-${manifest.version}.tgz`);
const repository = `git+${pathToFileURL(process.cwd())}#${run('.', 'git', 'rev-parse', 'HEAD').trim()}`;

/** An install from git builds the package, so each manager does that once. */
const APPLICATIONS = [
  { manager: 'npm', from: 'tarball', source: [tarball], nest: 11 },
  { manager: 'pnpm', from: 'tarball', source: [tarball], nest: 12 },
  { manager: 'npm', from: 'repository', source: [repository], nest: 12 },
  {
    manager: 'pnpm',
    from: 'repository',
    source: [`--allow-build=${manifest.name}@${repository}`, repository],
    nest: 11,
  },
];

try {
  installTools();
  run('.', 'npm', 'pack', '--pack-destination', scratch);
  run('.', 'npx', 'publint', 'run', tarball, '--strict');
  run('.', 'npx', 'attw', tarball);
  console.log('publint and attw are clean');
  await checkFrontEnd(join(scratch, 'front-end'), tarball, manifest);

  for (const application of APPLICATIONS) {
    const { manager, from, nest } = application;
    const folder = join(scratch, `${manager}-${from}`);
    await checkNestApplication(folder, application, manifest);
    console.log(
      `Nest ${nest}, by ${manager} from the ${from}: the example, its jest and the command line run`,
    );
    if (from !== 'tarball') continue;
    checkContractInNest(folder, nest);
    console.log(`Nest ${nest} serves a contract, compiled by tsc and by SWC, with each moduleResolution`);
    checkOtherRuntimes(folder);
    checkBundles(folder, `${folder}-bundles`, manager);
    console.log(`Nest ${nest} also runs on Bun and Deno, and bundled with security as ESM and as CommonJS`);
  }
} finally {
  rmSync(scratch, { recursive: true, force: true });
}
