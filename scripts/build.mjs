// Builds dist/esm (everything) and dist/cjs (the libraries). `--esm` skips the second.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { bundlePage } from '../apps/demo-server/bundle-page.mjs';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
// With isolatedModules, which the tests' compiler needs the source to obey, tsc would inline no const enum.
const compile = (project) =>
  execFileSync(process.execPath, [tsc, '-p', project, '--isolatedModules', 'false'], { stdio: 'inherit' });

rmSync('dist', { recursive: true, force: true });
compile('tsconfig.json');
chmodSync('dist/esm/apps/cli/src/main.js', 0o755);
await bundlePage('dist/esm/apps/demo-server/page');

if (!process.argv.includes('--esm')) {
  compile('tsconfig.cjs.json');
  writeFileSync('dist/cjs/package.json', JSON.stringify({ type: 'commonjs' }));
  linkEntryPoints();
}

/** That manifest hides the root's, so the CommonJS files reach other entry points by path and not by name. */
function linkEntryPoints() {
  const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const imported = new RegExp(`(?<=require\\(|import\\(|from )["']${name}(/\\w+)?["']`, 'g');
  for (const entry of readdirSync('dist/cjs', { recursive: true })) {
    if (!/\.c?[jt]s$/.test(entry)) continue;
    const file = join('dist/cjs', entry);
    const pathTo = (_, subpath = '') => {
      const path = relative(dirname(file), exports[`.${subpath}`].require.default);
      return JSON.stringify(path.replaceAll(sep, '/'));
    };
    writeFileSync(file, readFileSync(file, 'utf8').replace(imported, pathTo));
  }
}
