import { RSocketClient } from 'nest-rsocket';
import type { Tokens } from 'nest-rsocket/security';
import { setTimeout as delay } from 'node:timers/promises';
import { failure } from '../../support/events.js';
import { answer, values } from '../../support/nest-calls.js';
import { closeAfterTest } from '../../support/nest.js';
import type { TokenServer } from './redis-processes.js';

export const REVOKED = { status: 401, message: expect.stringContaining('revoked') };
export const UNAVAILABLE = { status: 503, message: expect.stringContaining('token store') };

export async function callerOf(server: TokenServer) {
  const client = closeAfterTest(new RSocketClient({ url: await server.url, gracePeriod: 0 }));
  const as = ({ accessToken }: Tokens) => ({ auth: { token: accessToken } });
  return {
    issue: (name = 'ada') => answer<Tokens>(client.send('open.issue', name)),
    signIn: (username: string, password: string) =>
      answer<Tokens>(client.send('open.signin', { username, password })),
    setHash: (username: string, hash: string) => values(client.send('open.hash', { username, hash })),
    signOutEverywhere: (name: string) => values(client.send('open.everywhere', name)),
    refresh: ({ refreshToken }: Pick<Tokens, 'refreshToken'>) =>
      answer<Tokens>(client.send('open.refresh', refreshToken)),
    me: (tokens: Tokens) => answer(client.send('me', undefined, as(tokens))),
    signOut: (tokens: Tokens) => values(client.send('signout', undefined, as(tokens))),
    /** Resolves once the stream runs. */
    async watch(tokens: Tokens) {
      const items = client.stream('watch', undefined, as(tokens))[Symbol.asyncIterator]();
      await items.next();
      return { error: failure(items.next()) };
    },
  };
}

/** Nothing tells a caller that the store is back, so it asks again. */
export async function retried<T>(call: () => Promise<T>): Promise<T> {
  for (let attempt = 0; attempt < 150; attempt++) {
    try {
      return await call();
    } catch {
      await delay(100);
    }
  }
  return call();
}
