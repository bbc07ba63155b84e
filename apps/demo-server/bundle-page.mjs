import { build } from 'esbuild';
import { fileURLToPath } from 'node:url';

/** Writes the page's files to `outdir`. Without an `alias`, it takes the client from the built package. */
export async function bundlePage(outdir, alias = {}) {
  await build({
    entryPoints: ['index.html', 'style.css', 'main.js'].map((name) =>
      fileURLToPath(new URL(`page/${name}`, import.meta.url)),
    ),
    loader: { '.html': 'copy' },
    bundle: true,
    minify: true,
    format: 'esm',
    platform: 'browser',
    // The paths in tsconfig.json lead to the entry for Node.
    tsconfigRaw: '{}',
    alias,
    outdir,
  });
}
