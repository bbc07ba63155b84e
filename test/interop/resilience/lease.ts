import { setTimeout as delay } from 'node:timers/promises';
import { concurrencyLease } from 'nest-rsocket';
import type { Lessee } from 'nest-rsocket/core';
import { deferred } from '../../support/events.js';
import { answer } from '../../support/nest-calls.js';
import { type Link, SERVERS } from '../support/links.js';
import { uniqueKey } from '../support/observations.js';
import { aircraft, range, TENANT_TYPE } from '../support/samples.js';
import type { SpringPeer } from '../support/spring-peer.js';
import { openTestLink } from '../support/test-link.js';

const LONG = 60_000;
const SHORT = 200;
const ROLES = SERVERS.flatMap((server) => SERVERS.map((caller) => ({ server, caller })));

export function describeLease(spring: SpringPeer): void {
  /** Metadata push needs no lease. After these, what either end had sent has arrived, and so has its answer. */
  async function flush({ nest, fromNest, fromSpring }: Link) {
    const [key, metadata] = [uniqueKey(), { [TENANT_TYPE]: 'acme' }];
    for (let round = 0; round < 2; round++) {
      await fromNest.metadataPush(metadata, { route: `push.${key}` });
      await spring.observed(key).take();
      await fromSpring.metadataPush(`push.${key}`, metadata);
      await nest.observed(key).take();
    }
  }

  describe.each(ROLES)('lease, $server as server, $caller calls', ({ server, caller }) => {
    let link: Link;
    let grant: (requests: number, timeToLive: number) => Promise<void>;
    let outcomes: unknown[];

    beforeEach(async () => {
      const name = uniqueKey();
      const opened = deferred<Lessee>();
      link = await openTestLink(spring, {
        server,
        lease: { onOpen: opened.resolve },
        spring: { lease: name },
      });
      const lessee = await opened.promise;
      outcomes = [];
      grant = async (requests, timeToLive) => {
        if (caller === 'Nest') await spring.grant(name, requests, timeToLive);
        else lessee.grant(requests, timeToLive);
        await flush(link);
      };
    });

    /** A call that left without a lease would be refused, and its error would be among the outcomes. */
    async function call() {
      const response =
        caller === 'Nest'
          ? answer(link.fromNest.send('echo.object', aircraft))
          : link.fromSpring.send('echo.object', aircraft);
      outcomes.push(await response.catch((error) => error));
    }

    async function expectHeldUntilGranted(pending: Promise<void>) {
      await flush(link);
      expect(outcomes).toEqual([]);
      await grant(1, LONG);
      await pending;
      expect(outcomes).toEqual([aircraft]);
    }

    it('waits for the first lease', async () => {
      await expectHeldUntilGranted(call());
    });

    it('uses a lease up, and then waits for the next', async () => {
      await grant(2, LONG);
      const [first, second, third] = [call(), call(), call()];
      await Promise.all([first, second]);
      expect(outcomes.splice(0)).toEqual([aircraft, aircraft]);
      await expectHeldUntilGranted(third);
    });

    it('does not use a lease that has expired', async () => {
      await grant(5, SHORT);
      // Expiry has no event.
      await delay(SHORT + 50);
      await expectHeldUntilGranted(call());
    });
  });

  describe('concurrencyLease', () => {
    it('holds a Java client to the limit, and serves all of its requests', async () => {
      const lease = concurrencyLease({ maxConcurrent: 3, timeToLive: LONG });
      const link = await openTestLink(spring, { server: 'Nest', lease, spring: { lease: uniqueKey() } });
      const key = uniqueKey();
      const started = link.nest.observed(key);
      const responses = Promise.all(range(12).map(() => link.fromSpring.send(`held.${key}`)));

      for (let round = 0; round < 4; round++) {
        for (let running = 0; running < 3; running++) await started.take();
        await flush(link);
        expect(started.drain()).toEqual([]);
        for (let running = 0; running < 3; running++) link.nest.observed(`${key}.answer`).put(aircraft);
      }
      expect(await responses).toEqual(range(12).map(() => aircraft));
    });
  });

  describe.each(SERVERS)('lease: true, %s as server', (server) => {
    it("lets Spring call with no policy of the user's", async () => {
      const link = await openTestLink(spring, { server, lease: true, spring: { lease: uniqueKey() } });
      expect(await link.fromSpring.stream('count.300').all()).toEqual(range(300));
    });
  });
}
