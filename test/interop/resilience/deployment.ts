import { RSocketClient, type RSocketClientOptions } from 'nest-rsocket';
import { answer, errorOf } from '../../support/nest-calls.js';
import { closeAfterTest } from '../../support/nest.js';
import { until } from '../../support/events.js';
import { TcpProxy } from '../../support/proxy.js';
import { TRANSPORTS } from '../support/links.js';
import { uniqueKey } from '../support/observations.js';
import { aircraft } from '../support/samples.js';
import type { SpringPeer } from '../support/spring-peer.js';
import { openTestLink } from '../support/test-link.js';

function clientOf(options: RSocketClientOptions): RSocketClient {
  const client = new RSocketClient({ gracePeriod: 0, ...options });
  closeAfterTest(client);
  return client;
}

async function proxyTo(url: string): Promise<TcpProxy> {
  const proxy = await TcpProxy.start(url);
  closeAfterTest(proxy);
  return proxy;
}

export function describeDeployment(spring: SpringPeer): void {
  describe.each(TRANSPORTS)('a client in production, %s', (transport) => {
    let url: string;
    beforeAll(async () => void (url = await spring.listen({ transport })));

    it('pings Spring, and times out when nothing gets through', async () => {
      const proxy = await proxyTo(url);
      const client = clientOf({ url: proxy.url });
      expect(await client.ping()).toBeGreaterThanOrEqual(0);
      proxy.stall();
      await expect(client.ping({ timeout: 50 })).rejects.toMatchObject({ status: 504 });
      proxy.restore();
    });

    it("cancels Spring's handler at the client's timeout", async () => {
      const key = uniqueKey();
      const client = clientOf({ url, timeout: 300 });
      expect(await answer(client.send('echo.object', aircraft, { timeout: 10_000 }))).toEqual(aircraft);
      expect(await errorOf(client.send(`never.${key}`))).toMatchObject({ status: 504 });
      expect(await spring.observed(key).take()).toBe('started');
      expect(await spring.observed(key).take()).toBe('cancelled');
    });

    it('sends Spring an idempotent call again after a lost link, and no other', async () => {
      const [marked, unmarked] = [uniqueKey(), uniqueKey()];
      const proxy = await proxyTo(url);
      const client = clientOf({ url: proxy.url });
      const repeated = client.send(`never.${marked}`, undefined, { idempotent: true }).subscribe();
      const failed = errorOf(client.send(`never.${unmarked}`));
      for (const key of [marked, unmarked]) await spring.observed(key).take();
      proxy.cut();

      expect(await failed).toMatchObject({ status: 503 });
      const later = [await spring.observed(marked).take(), await spring.observed(marked).take()];
      repeated.unsubscribe();
      expect(later.sort()).toEqual(['cancelled', 'started']);
      expect(spring.observed(unmarked).drain()).not.toContain('started');
    });

    it('follows the Spring servers that discovery gives', async () => {
      const [first, second] = [await proxyTo(url), await proxyTo(url)];
      let listed = first;
      const client = clientOf({ url, discovery: { resolve: () => [listed.url], interval: 20 } });
      expect(await answer(client.send('echo.object', aircraft))).toEqual(aircraft);
      expect([first.accepted, second.accepted]).toEqual([1, 0]);

      listed = second;
      await until(() => second.accepted === 1);
      first.down();
      expect(await answer(client.send('echo.object', aircraft))).toEqual(aircraft);
    });

    it("leaves a Spring client's connection alone past maxConnectionAge", async () => {
      const { nest, fromSpring, proxy } = await openTestLink(spring, {
        server: 'Nest',
        transport,
        maxConnectionAge: 50,
      });
      // A nest-rsocket client that came later shows that the age has passed, and more than once.
      const witness = await proxyTo(nest.url);
      const client = clientOf({ url: witness.url });
      while (witness.accepted < 4) {
        await answer(client.send('echo.object', aircraft));
        expect(await fromSpring.send('echo.object', aircraft)).toEqual(aircraft);
      }
      expect(proxy.accepted).toBe(1);
    });
  });
}
