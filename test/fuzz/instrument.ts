// A module hook that gives the core's files Istanbul's counters as they load.
import { createInstrumenter } from 'istanbul-lib-instrument';
import type { LoadHook } from 'node:module';

const instrumenter = createInstrumenter({ esModules: true, compact: false });

export const load: LoadHook = async (url, context, nextLoad) => {
  const loaded = await nextLoad(url, context);
  if (!url.includes('/libs/rsocket-core/') || loaded.format !== 'module') return loaded;
  return { ...loaded, source: instrumenter.instrumentSync(Buffer.from(loaded.source).toString(), url) };
};
