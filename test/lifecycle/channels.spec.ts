import { RSocketClient } from 'nest-rsocket';
import { Observable, Subject, forkJoin, map, merge, toArray } from 'rxjs';
import { collect, failure, range } from '../support/events.js';
import { values } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';
import { RawPeer, frame } from '../support/raw-peer.js';
import { EVERYWHERE, SCHEMES, checkForTraces, soon, start, unlessHung } from './support.js';

checkForTraces();

describe.each(SCHEMES)('over %s, a channel whose source pushes', (scheme) => {
  async function echoClient(state: string, options = {}) {
    const lease = state === 'waiting for a lease';
    const { url } = await start('Nest', scheme, (_request, input) => input(), { lease });
    const client = closeAfterTest(new RSocketClient({ url, lease, gracePeriod: 0, ...options }));
    if (state === 'connected' || state === 'waiting for credentials') await client.connect();
    const auth = state === 'waiting for credentials' ? async () => undefined : undefined;
    return {
      client,
      echo: (source, more = {}) => values(client.channel('channel', source, { auth, ...more })),
    };
  }

  describe.each(['connected', 'not connected', 'waiting for a lease', 'waiting for credentials'])(
    'on a client that is %s',
    (state) => {
      it('sends every item since the subscription', async () => {
        const { client, echo } = await echoClient(state);
        const subject = new Subject();
        const echoed = echo(subject);
        subject.next(1);
        subject.next(2);
        await client.connect();
        await soon(() => subject.observed);
        subject.next(3);
        subject.complete();
        expect(await unlessHung(echoed)).toEqual([1, 2, 3]);
      });

      it('sends the items of a source that completes at once, as they were when pushed', async () => {
        const { echo } = await echoClient(state);
        const subject = new Subject();
        const echoed = echo(subject);
        const reused = { count: 0 };
        for (reused.count of [1, 2]) subject.next(reused);
        subject.complete();
        expect(await unlessHung(echoed)).toEqual([{ count: 1 }, { count: 2 }]);
      });

      it('subscribes once, and unsubscribes when the call is aborted', async () => {
        const { echo } = await echoClient(state);
        const events: string[] = [];
        const source = new Observable(() => (events.push('subscribed'), () => events.push('released')));
        const controller = new AbortController();
        const outcome = failure(echo(source, { signal: controller.signal }));
        controller.abort();
        await outcome;
        expect(events).toEqual(['subscribed', 'released']);
      });
    },
  );
});

describe.each(EVERYWHERE)('in %s over %s', (layer, scheme) => {
  it('a handler that never reads its input gives credit or cancels it', async () => {
    const output = new Subject();
    const server = await start(layer, scheme, () => output);
    const peer = await RawPeer.setUp(server.url);
    try {
      peer.send(frame.requestChannel(1, 10, { route: 'channel', data: '1' }));
      await soon(() => output.observed);
      output.next('item');
      const types = new Set<string>();
      while (!types.has('PAYLOAD') || types.size === 1) {
        types.add((await unlessHung(peer.next(), 'The wait for a frame')).type);
      }
      types.delete('PAYLOAD');
      expect([['REQUEST_N'], ['CANCEL']]).toContainEqual([...types]);
    } finally {
      await peer.destroy();
    }
  });

  it('a handler that reads its input only after it has answered gets all of it', async () => {
    async function* handle(_request, input) {
      yield* range(40);
      yield await collect(input());
    }
    const client = await (await start(layer, scheme, handle)).connect();
    const items = await unlessHung(collect(client.channel('channel', range(100))));
    expect(items).toEqual([...range(40), range(100)]);
  });
});

describe.each(EVERYWHERE.filter(([layer]) => layer !== 'the core'))(
  '@Inbound() in %s over %s',
  (layer, scheme) => {
    const ITEMS = range(50);
    const CLEAR = /once|already|one reader|late|another/i;

    async function answers(handle: (inbound) => unknown) {
      const client = await (await start(layer, scheme, (_request, input) => handle(input()))).connect();
      return unlessHung(collect<any>(client.channel('channel', ITEMS)));
    }

    it('gives every item to each subscriber that is there before the first', async () => {
      const both = (inbound) => forkJoin([inbound.pipe(toArray()), inbound.pipe(toArray())]);
      expect(await answers(both)).toEqual([[ITEMS, ITEMS]]);
    });

    it('goes on for one subscriber when another leaves', async () => {
      const handle = (inbound) => {
        const leaver = inbound.subscribe(() => leaver.unsubscribe());
        return inbound.pipe(map((item) => item));
      };
      expect(await answers(handle)).toEqual(ITEMS);
    });

    it('keeps the order for branches that are merged', async () => {
      const branches = (inbound) => merge(inbound, inbound.pipe(map((item) => `copy ${item}`)));
      expect(await answers(branches)).toEqual(ITEMS.flatMap((item) => [item, `copy ${item}`]));
    });

    it('fails a subscriber that comes late, and the first loses nothing', async () => {
      const handle = async (inbound) => {
        const seen: unknown[] = [];
        let late;
        await inbound.forEach((item) => {
          if (seen.push(item) === 3) late = values(inbound).catch(({ message }) => message);
        });
        return { seen, late: await late };
      };
      expect(await answers(handle)).toEqual([{ seen: ITEMS, late: expect.stringMatching(CLEAR) }]);
    });

    it.each([
      ['a second loop', collect],
      ['a subscriber', values],
    ])('never splits the items between a loop and %s: one of them fails', async (_name, second: any) => {
      const handle = (inbound) =>
        Promise.all([collect(inbound), second(inbound)].map((read) => read.catch(({ message }) => message)));
      const [outcomes] = await answers(handle);
      expect(outcomes).toEqual([ITEMS, expect.stringMatching(CLEAR)]);
    });

    it('lets a handler peek at one item and then loop', async () => {
      const handle = async (inbound) => {
        const { value } = await inbound[Symbol.asyncIterator]().next();
        return [value, ...(await collect(inbound))];
      };
      expect(await answers(handle)).toEqual([ITEMS]);
    });
  },
);
