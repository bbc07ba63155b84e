import { pathToFileURL } from 'node:url';
import { RELEASED_FOLDER } from './release.mjs';

const parentURL = pathToFileURL(`${RELEASED_FOLDER}/package.json`).href;

/** A package can import itself by name, so asking from inside the release gives the release's exports. */
export function resolve(specifier, context, nextResolve) {
  return nextResolve(specifier, /^nest-rsocket(\/|$)/.test(specifier) ? { ...context, parentURL } : context);
}
