import { TokenService } from 'nest-rsocket/security';
import { ada, outcome, permitAll, secret, startSecured, users } from '../../../../test/security/harness.js';
import { deferred, range } from '../../../../test/support/events.js';

describe('a user service that does not answer', () => {
  async function start() {
    const lookup = { next: deferred<any>() };
    const userService = { findByUsername: () => lookup.next.promise };
    const started = await startSecured({
      simple: { userService, concurrency: 1, lookupTimeout: 20 },
      jwt: { secret },
      tokens: {},
      rules: permitAll,
    });
    const signIn = () => outcome(started.client.send('who', null, { auth: ada }));
    return { ...started, lookup, signIn };
  }

  test('gives 503, frees its place in the queue, and counts as no wrong password', async () => {
    const { lookup, signIn, log } = await start();
    expect(await Promise.all(range(7).map(signIn))).toEqual(Array(7).fill(503));
    expect(await log.line('simple.lookupTimeout')).toContain('20 ms');
    lookup.next.reject(new Error('a failure that comes too late'));
    lookup.next = deferred();
    lookup.next.resolve(users[0]);
    expect(await signIn()).toBe('ada');
  });

  test('fails a refresh, and leaves its token good', async () => {
    const { app, lookup } = await start();
    const [tokens, answering] = [app.get(TokenService), lookup.next];
    answering.resolve(users[0]);
    const { refreshToken } = await tokens.signIn(ada.username, ada.password);
    lookup.next = deferred();
    await expect(tokens.refresh(refreshToken)).rejects.toMatchObject({ status: 503 });
    lookup.next = answering;
    expect(await tokens.refresh(refreshToken)).toHaveProperty('accessToken');
  });

  test.each([0, NaN, Infinity, '5000'])('cannot be given %p ms', async (lookupTimeout: any) => {
    await expect(startSecured({ simple: { users, lookupTimeout } })).rejects.toThrow('simple.lookupTimeout');
  });
});
