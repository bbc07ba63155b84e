// Builds dist/esm (everything) and dist/cjs (the libraries). `--esm` skips the second.
import { execFileSync } from 'node:child_process';
import { chmodSync, copyFileSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, relative, sep } from 'node:path';
import { build } from 'esbuild';
import { bundlePage } from '../apps/demo-server/bundle-page.mjs';

const { resolve } = createRequire(import.meta.url);
const tsc = resolve('typescript/bin/tsc');
// With isolatedModules, which the tests' compiler needs the source to obey, tsc would inline no const enum.
const compile = (project) =>
  execFileSync(process.execPath, [tsc, '-p', project, '--isolatedModules', 'false'], { stdio: 'inherit' });

rmSync('dist', { recursive: true, force: true });
compile('tsconfig.json');
chmodSync('dist/esm/apps/cli/src/main.js', 0o755);
await embedCbor('esm');
await bundlePage('dist/esm/apps/demo-server/page');

if (!process.argv.includes('--esm')) {
  compile('tsconfig.cjs.json');
  writeFileSync('dist/cjs/package.json', JSON.stringify({ type: 'commonjs' }));
  await embedCbor('cjs');
  linkEntryPoints();
  explainMissingNest();
}

function pathBetween(file, target) {
  return JSON.stringify(relative(dirname(file), target).replaceAll(sep, '/'));
}

/** Passes each script and declaration file of a build through `edit(text, file)`. */
function rewrite(format, edit) {
  for (const entry of readdirSync(`dist/${format}`, { recursive: true })) {
    if (!/\.c?[jt]s$/.test(entry)) continue;
    const file = join('dist', format, entry);
    const text = readFileSync(file, 'utf8');
    const edited = edit(text, file);
    if (edited !== text) writeFileSync(file, edited);
  }
}

/** As a dependency, cbor-x would bring a native add-on, whose install script pnpm refuses. */
async function embedCbor(format) {
  const entry = 'cbor-x/index-no-eval';
  const outfile = `dist/${format}/libs/vendor/cbor-x.js`;
  const manifest = resolve('cbor-x/package.json');
  const { version } = JSON.parse(readFileSync(manifest, 'utf8'));
  const licence = readFileSync(join(dirname(manifest), 'LICENSE'), 'utf8');
  await build({
    stdin: { contents: `export { Decoder, Encoder } from '${entry}';`, resolveDir: '.' },
    bundle: true,
    platform: 'neutral',
    format,
    banner: { js: `/*! cbor-x ${version}\n\n${licence}*/` },
    outfile,
  });
  const imported = new RegExp(`["']${entry}["']`, 'g');
  rewrite(format, (text, file) => text.replace(imported, () => pathBetween(file, outfile)));
}

/** Only CommonJS can: Node resolves all the imports of an ES module before it runs a line of any. */
function explainMissingNest() {
  const check = 'dist/cjs/libs/require-nest.js';
  rewrite('cjs', (text, file) =>
    /require\("(@nestjs\/|rxjs)/.test(text)
      ? text.replace('"use strict";', `$&\nrequire(${pathBetween(file, check)});`)
      : text,
  );
  copyFileSync('scripts/require-nest.cjs', check);
}

/** That manifest hides the root's, so the CommonJS files reach other entry points by path and not by name. */
function linkEntryPoints() {
  const { name, exports } = JSON.parse(readFileSync('package.json', 'utf8'));
  const imported = new RegExp(`(?<=require\\(|import\\(|from )["']${name}(/\\w+)?["']`, 'g');
  rewrite('cjs', (text, file) =>
    text.replace(imported, (_, subpath = '') => pathBetween(file, exports[`.${subpath}`].require.default)),
  );
}
