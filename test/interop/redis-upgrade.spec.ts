import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { failure } from '../support/events.js';
import { RedisServer } from '../support/redis.js';
import { TokenServer } from './support/redis-processes.js';
import { callerOf, REVOKED } from './support/token-callers.js';

const secret = 'a secret that only the interop tests use';

describe("the released commit and today's, on one Redis", () => {
  const redis = new RedisServer();
  let servers: TokenServer[] = [];
  let released: Awaited<ReturnType<typeof callerOf>>;
  let today: typeof released;
  const setPassword = (password: string) =>
    Promise.all([released, today].map((caller) => caller.setHash('ada', `{noop}${password}`)));

  beforeAll(async () => {
    execFileSync(process.execPath, [
      fileURLToPath(new URL('../../scripts/released/build.mjs', import.meta.url)),
    ]);
    await redis.start();
    servers = [new TokenServer(redis.url, secret, 'released'), new TokenServer(redis.url, secret)];
    await Promise.all(servers.map(({ url }) => url));
  }, 300_000);
  afterAll(() => Promise.all([...servers, redis].map((child) => child.close())));
  beforeEach(async () => {
    [released, today] = await Promise.all(servers.map(callerOf));
    await setPassword('first');
  });

  it("accept and refresh each other's tokens, in any order", async () => {
    for (const issuer of [released, today]) {
      for (let tokens of [await issuer.issue(), await issuer.signIn('ada', 'first')]) {
        for (const caller of [today, released, released, today, today, released]) {
          tokens = await caller.refresh(tokens);
          for (const verifier of [released, today]) expect((await verifier.me(tokens)).name).toBe('ada');
        }
      }
    }
  });

  it('see reuse and sign-outs across the two', async () => {
    for (const [one, other] of [
      [released, today],
      [today, released],
    ]) {
      const first = await one.issue();
      const stream = await one.watch(await one.refresh(first));
      expect((await failure(other.refresh(first))).message).toContain('used before');
      expect(await stream.error).toMatchObject(REVOKED);
    }
  });

  it('notice a changed password though the released one rewrote the record', async () => {
    const tokens = await released.refresh(await today.signIn('ada', 'first'));
    await setPassword('second');
    expect((await failure(today.refresh(tokens))).status).toBe(401);
  });

  it("sign out everywhere, the released one's families too", async () => {
    const all = [await released.issue(), await today.issue(), await released.refresh(await today.issue())];
    const spared = await released.issue('bob');
    const streams = await Promise.all(all.map((tokens) => released.watch(tokens)));
    // It has no such method, which shows that it is the released build.
    await failure(released.signOutEverywhere('ada'));
    await today.signOutEverywhere('ada');
    for (const stream of streams) expect(await stream.error).toMatchObject(REVOKED);
    for (const tokens of all) expect(await failure(released.refresh(tokens))).toMatchObject(REVOKED);
    expect((await today.me(spared)).name).toBe('bob');
  });
});
