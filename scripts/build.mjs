// Builds dist/esm (everything) and dist/cjs (the libraries). `--esm` skips the second.
import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { bundlePage } from '../apps/demo-server/bundle-page.mjs';

const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const compile = (project) => execFileSync(process.execPath, [tsc, '-p', project], { stdio: 'inherit' });

rmSync('dist', { recursive: true, force: true });
compile('tsconfig.json');
chmodSync('dist/esm/apps/cli/src/main.js', 0o755);
await bundlePage('dist/esm/apps/demo-server/page');

if (!process.argv.includes('--esm')) {
  compile('tsconfig.cjs.json');
  // This manifest marks the folder as CommonJS and hides the root's, so it repeats the entry points.
  const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const entries = Object.entries(exports)
    .filter(([, targets]) => targets.require)
    .map(([entry, targets]) => [entry, targets.require.default.replace('/dist/cjs', '')]);
  const manifest = { name, type: 'commonjs', exports: Object.fromEntries(entries) };
  writeFileSync('dist/cjs/package.json', JSON.stringify(manifest, null, 2));
}
