import { concat, NEVER, of } from 'rxjs';
import { answer, errorOf } from '../../support/nest-calls.js';
import { SERVERS, TRANSPORTS } from '../support/links.js';
import { uniqueKey } from '../support/observations.js';
import { aircraft, padded } from '../support/samples.js';
import type { SpringPeer } from '../support/spring-peer.js';
import type { Call } from '../support/call.js';
import { openTestLink, type ProxiedLink } from '../support/test-link.js';

const COUNT = 10_000;
const CUTS = 10;
/** More than any window here, so each cut needs the link that the last one led to. */
const ITEMS_PER_CUT = 900;
const WINDOW = 256;
const FRAGMENT_SIZE = 64;
/** Two fragments an item. */
const WIDTH = 80;
const ITEMS = padded(COUNT, WIDTH);
const BRACKETED = ITEMS.map((text) => `[${text}]`);
const asString = { responseType: 'string' } as const;

export function describeResume(spring: SpringPeer): void {
  describe.each(SERVERS)('resume, %s as server', (server) => {
    let link: ProxiedLink;
    let tokens: string;

    async function open(transport: 'tcp' | 'ws', fragmentSize?: number) {
      tokens = uniqueKey();
      link = await openTestLink(spring, {
        server,
        transport,
        fragmentSize,
        resume: true,
        spring: { resume: tokens },
      });
      await spring.largestFrames();
    }

    async function readInNest(source: AsyncIterable<unknown>) {
      const items = [];
      for await (const item of source) {
        if (items.push(item) % ITEMS_PER_CUT === 0 && items.length <= CUTS * ITEMS_PER_CUT) link.proxy.cut();
      }
      return items;
    }

    async function readInSpring(call: Call) {
      const items = [];
      for (let cut = 0; cut < CUTS; cut++) {
        call.request(ITEMS_PER_CUT);
        items.push(...(await call.take(ITEMS_PER_CUT)));
        link.proxy.cut();
      }
      call.request(COUNT);
      return [...items, ...(await call.all())];
    }

    const options = { ...asString, demand: WINDOW, prefetch: WINDOW };
    const route = `padded.${COUNT}.${WIDTH}`;
    const calls = [
      [
        'a stream that Nest asks for',
        ITEMS,
        () => readInNest(link.fromNest.stream(route, undefined, options)),
      ],
      [
        'a stream that Spring asks for',
        ITEMS,
        () => readInSpring(link.fromSpring.stream(route, undefined, options)),
      ],
      [
        'a channel that Nest opens',
        BRACKETED,
        () => readInNest(link.fromNest.channel('channel.bracket', ITEMS, options)),
      ],
      [
        'a channel that Spring opens',
        BRACKETED,
        () => readInSpring(link.fromSpring.channel('channel.bracket', ITEMS, options)),
      ],
    ] as const;
    // Each kind of call meets both transports, one for each server.
    const cases = calls.map(([name, expected, run], index) => {
      const transport = TRANSPORTS[(index + SERVERS.indexOf(server)) % TRANSPORTS.length];
      return { name, expected, run, transport };
    });

    it.each(cases)(
      'keeps 10,000 fragmented items once and in order across 10 cuts, in $name over $transport',
      async ({ expected, run, transport }) => {
        await open(transport, FRAGMENT_SIZE);
        expect(await run()).toEqual(expected);
        expect(link.proxy.accepted).toBeGreaterThan(CUTS);
        expect(spring.observed(tokens).drain()).toHaveLength(1);
        const { sent, received } = await spring.largestFrames();
        expect(Math.max(sent, received)).toBeGreaterThan(FRAGMENT_SIZE / 2);
        expect(Math.max(sent, received)).toBeLessThanOrEqual(FRAGMENT_SIZE);
      },
      60_000,
    );

    it('fails open streams, and delivers nothing past the gap, when Java has evicted frames that were lost', async () => {
      await open('tcp');
      const key = uniqueKey();
      const ending = errorOf(link.fromNest.channel(`channel.watched.${key}`, concat(of(1), NEVER)));
      await answer(link.fromNest.send('echo.object', aircraft));

      link.proxy.stall();
      for (let sent = 0; sent < 3; sent++) {
        await link.fromSpring.emit(`notify.string.${key}-lost`, 'x'.repeat(60_000));
      }
      link.proxy.cut();
      link.proxy.restore();

      expect(await ending).toMatchObject({ name: 'RSocketError', message: expect.stringMatching(/resum/i) });
      expect(link.nest.observed(`${key}-lost`).drain()).toEqual([]);
    });
  });
}
