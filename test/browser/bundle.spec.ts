import { build } from 'esbuild';
import { gzipSync } from 'node:zlib';

/** Just above today's size, which docs/browser.md gives, so that growth is a decision. */
const MAX_GZIPPED_BYTES = 29 * 1024;

it('bundles connect for a browser from the core alone, within its size', async () => {
  const { outputFiles, metafile } = await build({
    stdin: { contents: "export { connect } from './libs/rsocket-core/src/browser.ts';", resolveDir: '.' },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    metafile: true,
    write: false,
  });
  const included = Object.entries(Object.values(metafile.outputs)[0].inputs).filter(
    ([, input]) => input.bytesInOutput > 0,
  );
  expect(included.map(([file]) => file).filter((file) => !file.startsWith('libs/rsocket-core/'))).toEqual([]);
  expect(gzipSync(outputFiles[0].contents).length).toBeLessThan(MAX_GZIPPED_BYTES);
});
