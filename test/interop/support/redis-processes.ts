import { ServerProgram } from '../../support/child.js';

/** `token-server.ts` in a process of its own. */
export class TokenServer extends ServerProgram {
  constructor(redisUrl: string, secret: string, build: 'today' | 'released' = 'today') {
    // The hooks that are registered last are asked first.
    const released = ['--import', new URL('../../../scripts/released/use.mjs', import.meta.url).href];
    super(
      new URL('token-server.ts', import.meta.url),
      [redisUrl, secret],
      build === 'released' ? released : [],
    );
  }
}
