// Module hooks that let a child process run the sources, as jest does for the tests.
import { transformFile } from '@swc/core';
import { fileURLToPath } from 'node:url';
import jestConfig from '../../../jest.config.js';

const [{ moduleNameMapper, transform }] = jestConfig.projects;
const [[, swcOptions]] = Object.values(transform);
const root = new URL('../../../', import.meta.url).href;

export function resolve(specifier, context, next) {
  const entry = moduleNameMapper[`^${specifier}$`];
  // scripts/released/hooks.mjs asks as the release's manifest, for the release's own build.
  if (entry && !context.parentURL?.endsWith('/package.json')) {
    return next(entry.replace('<rootDir>/', root), context);
  }
  const isSource = context.parentURL?.endsWith('.ts') && specifier.startsWith('.');
  return next(isSource ? specifier.replace(/\.js$/, '.ts') : specifier, context);
}

export async function load(url, context, next) {
  if (!url.endsWith('.ts')) return next(url, context);
  const { code } = await transformFile(fileURLToPath(url), swcOptions);
  return { format: 'module', source: code, shortCircuit: true };
}
