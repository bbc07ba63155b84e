// Bundles `connect` from the built package as a page would, and checks what is in it and its size.
import { build } from 'esbuild';
import { deepStrictEqual, ok } from 'node:assert';
import { gzipSync } from 'node:zlib';

/** Just above today's size, which docs/browser.md gives, so that growth is a decision. */
const MAX_GZIPPED_KIB = 35;

const { outputFiles, metafile } = await build({
  stdin: { contents: "export { connect } from 'nest-rsocket/core';", resolveDir: '.' },
  bundle: true,
  minify: true,
  format: 'esm',
  platform: 'browser',
  // The paths in tsconfig.json lead to the source, which bundles smaller than what users install.
  tsconfigRaw: '{}',
  metafile: true,
  write: false,
});

const foreign = Object.entries(Object.values(metafile.outputs)[0].inputs)
  .filter(([file, { bytesInOutput }]) => bytesInOutput > 0 && !file.startsWith('dist/esm/libs/rsocket-core/'))
  .map(([file]) => file);
deepStrictEqual(foreign, [], `The browser bundle holds more than the core: ${foreign.join(', ')}`);

const kib = gzipSync(outputFiles[0].contents).length / 1024;
const size = `connect bundles to ${kib.toFixed(1)} KiB, gzipped`;
ok(kib < MAX_GZIPPED_KIB, `${size}, and must stay under ${MAX_GZIPPED_KIB}`);
console.log(size);
