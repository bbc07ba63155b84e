import { ErrorCode } from 'nest-rsocket';
import { TRANSPORTS } from '../support/links.js';
import { uniqueKey } from '../support/observations.js';
import { aircraft } from '../support/samples.js';
import type { SpringPeer } from '../support/spring-peer.js';
import { openTestLink } from '../support/test-link.js';

export function describeShutdown(spring: SpringPeer): void {
  describe.each(TRANSPORTS)('graceful shutdown of a Nest server, %s', (transport) => {
    it("refuses a Spring client's new requests, and lets its running one finish", async () => {
      // Longer than the test may take, so only the end of the request can end the drain.
      const { nest, fromSpring } = await openTestLink(spring, {
        server: 'Nest',
        transport,
        gracePeriod: 60_000,
      });
      const key = uniqueKey();
      const running = fromSpring.startSend(`held.${key}`);
      await nest.observed(key).take();

      const closed = nest.close();
      let refusal;
      // Nest runs its shutdown hooks before it tells the server.
      while (!refusal) refusal = await fromSpring.send('nothing').catch((error) => error);
      nest.observed(`${key}.answer`).put(aircraft);

      expect(refusal).toMatchObject({
        code: ErrorCode.REJECTED,
        message: expect.stringContaining('shutting down'),
      });
      expect(await running.all()).toEqual([aircraft]);
      await closed;
    });
  });
}
