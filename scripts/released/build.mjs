// Builds the released commit from git history into target/released, unless it is there already.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { RELEASED_COMMIT, RELEASED_FOLDER } from './release.mjs';

const STAMP = 'built-commit';
const checkout = join(RELEASED_FOLDER, '../..');

const manifestOf = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

function isBuilt() {
  const stamp = join(RELEASED_FOLDER, STAMP);
  return existsSync(stamp) && readFileSync(stamp, 'utf8') === RELEASED_COMMIT;
}

function extract(folder) {
  const git = (...args) => spawnSync('git', args, { cwd: checkout, encoding: 'utf8' });
  const { status, stderr, error } = git('archive', '--output', join(folder, 'source.tar'), RELEASED_COMMIT);
  if (error) throw new Error(`Building the released commit needs git: ${error.message}`);
  if (status !== 0) {
    const isShallow = git('rev-parse', '--is-shallow-repository').stdout.trim() === 'true';
    const reason = isShallow ? 'This clone is shallow: run `git fetch --unshallow`.' : stderr.trim();
    throw new Error(`The released commit ${RELEASED_COMMIT} is not in the git history. ${reason}`);
  }
  execFileSync('tar', ['-xf', 'source.tar'], { cwd: folder });
  rmSync(join(folder, 'source.tar'));
}

/** The checkout supplies the tools, the peers, and each dependency whose range is still the same. */
function installChangedDependencies(folder) {
  const { dependencies: today } = manifestOf(checkout);
  const changed = Object.entries(manifestOf(folder).dependencies).filter(
    ([name, range]) => today[name] !== range,
  );
  if (changed.length === 0) return;
  // Apart from the release's manifest, from which npm would install every tool again.
  const apart = join(folder, 'changed');
  mkdirSync(apart);
  writeFileSync(join(apart, 'package.json'), JSON.stringify({ dependencies: Object.fromEntries(changed) }));
  execFileSync('npm', ['install', '--ignore-scripts', '--no-audit'], { cwd: apart, stdio: 'inherit' });
  renameSync(join(apart, 'node_modules'), join(folder, 'node_modules'));
}

/** In a scratch folder, so that an interrupted build is never taken for a whole one. */
function build() {
  mkdirSync(dirname(RELEASED_FOLDER), { recursive: true });
  const scratch = mkdtempSync(`${RELEASED_FOLDER}-`);
  try {
    extract(scratch);
    installChangedDependencies(scratch);
    execFileSync(process.execPath, ['scripts/build.mjs', '--esm'], { cwd: scratch, stdio: 'inherit' });
    writeFileSync(join(scratch, STAMP), RELEASED_COMMIT);
    // Another process may have finished first, and be using its build.
    if (isBuilt()) return;
    rmSync(RELEASED_FOLDER, { recursive: true, force: true });
    renameSync(scratch, RELEASED_FOLDER);
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

try {
  if (!isBuilt()) build();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
}
