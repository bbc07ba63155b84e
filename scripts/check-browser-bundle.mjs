// Bundles `connect` and a contract from the built package as a page would, and checks contents and size.
import { build } from 'esbuild';
import { deepStrictEqual, ok } from 'node:assert';
import { gzipSync } from 'node:zlib';

/** Just above today's size, which docs/browser.md gives, so that growth is a decision. */
const MAX_GZIPPED_KIB = 39;
/** What `typed` and the functions that declare a contract may add. */
const MAX_CONTRACT_KIB = 1.5;

const CONNECT = "export { connect } from 'nest-rsocket/core';";
const CONTRACT =
  "export { channel, contract, event, request, stream, typed, unchecked } from 'nest-rsocket/contract';";

/** The size of a bundle, which may hold code of these libraries only. */
async function gzippedKib(contents, libraries) {
  const { outputFiles, metafile } = await build({
    stdin: { contents, resolveDir: '.' },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    // The paths in tsconfig.json lead to the source, which bundles smaller than what users install.
    tsconfigRaw: '{}',
    metafile: true,
    write: false,
  });
  const isForeign = (file) => !libraries.some((library) => file.startsWith(`dist/esm/libs/${library}/`));
  const foreign = Object.entries(Object.values(metafile.outputs)[0].inputs)
    .filter(([file, { bytesInOutput }]) => bytesInOutput > 0 && isForeign(file))
    .map(([file]) => file);
  deepStrictEqual(foreign, [], `The browser bundle holds more than ${libraries}: ${foreign.join(', ')}`);
  return gzipSync(outputFiles[0].contents).length / 1024;
}

const kib = await gzippedKib(CONNECT, ['rsocket-core']);
const size = `connect bundles to ${kib.toFixed(1)} KiB, gzipped`;
ok(kib < MAX_GZIPPED_KIB, `${size}, and must stay under ${MAX_GZIPPED_KIB}`);
console.log(size);

const addedKib = (await gzippedKib(CONNECT + CONTRACT, ['rsocket-core', 'rsocket-contract'])) - kib;
const added = `typed and the contract functions add ${addedKib.toFixed(2)} KiB`;
ok(addedKib <= MAX_CONTRACT_KIB, `${added}, and may add ${MAX_CONTRACT_KIB}`);
console.log(added);
