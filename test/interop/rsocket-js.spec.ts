import { concat, finalize, firstValueFrom, lastValueFrom, NEVER, of, toArray } from 'rxjs';
import { fromJson } from './support/js-payloads.js';
import { JsPeer } from './support/js-peer.js';
import type { JsRequester } from './support/js-requester.js';
import { type Link, TRANSPORTS } from './support/links.js';
import { type NestPeer, startNestClient, startNestServer } from './support/nest-peer.js';
import { Mailbox, uniqueKey } from './support/observations.js';
import {
  aircraft,
  APPLICATION_ERROR,
  bytesOf,
  collect,
  CUSTOM_CODE,
  expectSameBytes,
  FRAGMENT_SIZE,
  JSON_TYPE,
  longAircraft,
  range,
  REJECTED_SETUP,
} from './support/samples.js';

// rsocket-js warns whenever both ends close, which would bury a failure in the output.
const { warn } = console;
console.warn = (message, ...rest) =>
  void (/^Trying to close for the second/.test(message) || warn(message, ...rest));

// rsocket-js 1.0 alpha has no codecs and no metadata push.
const LINKS = ['Nest', 'rsocket-js'].flatMap((server) =>
  TRANSPORTS.flatMap((transport) =>
    [undefined, FRAGMENT_SIZE].map((fragmentSize) => ({ server, transport, fragmentSize })),
  ),
);

describe.each(LINKS)(
  '$server as server, $transport, fragment size $fragmentSize',
  ({ server, ...options }) => {
    const js = new JsPeer(options.fragmentSize);
    let nest: NestPeer;
    let fromNest: Link['fromNest'];
    let fromJs: JsRequester;
    let key: string;

    beforeAll(async () => {
      if (server === 'Nest') {
        nest = await startNestServer(options);
        fromJs = await js.connect(nest.url, 'join.js');
        fromNest = await nest.observed('js').take();
      } else {
        const url = await js.listen(options.transport);
        const started = (nest = await startNestClient(url, undefined, {
          ...options,
          dataMimeType: JSON_TYPE,
        }));
        fromNest = started.client;
        fromJs = await js.nextClient();
      }
    });
    beforeEach(() => void (key = uniqueKey()));
    afterAll(async () => {
      await nest?.close();
      js.close();
    });

    describe('rsocket-js calls Nest', () => {
      it('exchanges an object', async () => {
        expect((await fromJs.send('echo.object', longAircraft).all()).map(fromJson)).toEqual([longAircraft]);
      });

      it('reads a string whether it is raw or quoted as JSON, and answers raw', async () => {
        for (const text of ['Grüße', Buffer.from('Grüße')]) {
          expect((await fromJs.send('bracket', text).all()).map(String)).toEqual(['[Grüße]']);
        }
      });

      it('exchanges bytes', async () => {
        const bytes = bytesOf(50_000);
        expectSameBytes(await fromJs.send('echo.bytes', bytes).all(), [bytes]);
      });

      it('takes and gives no data', async () => {
        expect((await fromJs.send('present').all()).map(fromJson)).toEqual([{ present: false }]);
        expect(await fromJs.send('nothing').all()).toEqual([]);
      });

      it("aborts the handler's signal on cancel", async () => {
        const call = fromJs.send(`never.${key}`);
        expect(await nest.observed(key).take()).toBe('started');
        call.cancel();
        expect(await nest.observed(key).take()).toBe('cancelled');
      });

      it('delivers fire-and-forget', async () => {
        await fromJs.emit(`notify.object.${key}`, longAircraft).all();
        expect(await nest.observed(key).take()).toEqual(longAircraft);
      });

      it('streams to the end', async () => {
        expect((await fromJs.stream('count.300').all()).map(fromJson)).toEqual(range(300));
      });

      it('streams large items', async () => {
        const bytes = bytesOf(1000);
        expectSameBytes(await fromJs.stream('repeat.bytes', bytes).all(), [bytes, bytes]);
      });

      it('streams only on demand, and stops on cancel', async () => {
        const call = fromJs.stream(`endless.${key}`, undefined, 3);
        expect((await call.take(3)).map(fromJson)).toEqual([1, 2, 3]);
        call.request(2);
        expect((await call.take(2)).map(fromJson)).toEqual([4, 5]);
        call.cancel();
        expect(await nest.observed(`${key}.pulled`).take()).toBeLessThanOrEqual(6);
        expect(call.signals.drain()).toEqual([]);
      });

      it('exchanges objects on a channel', async () => {
        const items = [longAircraft, aircraft, longAircraft];
        expect((await fromJs.channel('channel.objects', items).all()).map(fromJson)).toEqual(items);
      });

      it("renews credit for a channel's long input", async () => {
        expect((await fromJs.channel('channel.sum', range(600)).all()).map(fromJson)).toEqual([180_300]);
      });

      it('still sends three items and completion after the handler cancels its input', async () => {
        const teardown = new Mailbox();
        const replies = await fromJs.channel('channel.early', [5], () => teardown.put('cancelled')).all();
        expect(replies.map(fromJson)).toEqual([5, 6, 7]);
        expect(await teardown.take()).toBe('cancelled');
      });

      it.each([
        ['fail', APPLICATION_ERROR, 'Runway closed'],
        ['fail.custom', CUSTOM_CODE, 'Out of fuel'],
      ])('gives the code and plain text of the error from %s', async (route, code, message) => {
        await expect(fromJs.send(route).all()).rejects.toMatchObject({ code, message });
      });

      it("gives a stream's items before its error", async () => {
        const call = fromJs.stream('fail.stream');
        expect((await call.take(2)).map(fromJson)).toEqual([1, 2]);
        await expect(call.all()).rejects.toThrow('Radar lost');
      });
    });

    describe('Nest calls rsocket-js', () => {
      it.each([
        ['an object', longAircraft],
        ['a string', 'Grüße'],
      ])('exchanges %s', async (_name, value) => {
        expect(await lastValueFrom(fromNest.send('echo', value))).toEqual(value);
      });

      it('unquotes a JSON string', async () => {
        expect(await lastValueFrom(fromNest.send('echo', Buffer.from('"Grüße"')))).toBe('Grüße');
      });

      it('exchanges bytes', async () => {
        const bytes = bytesOf(50_000);
        expectSameBytes(
          [await lastValueFrom(fromNest.send('echo', bytes, { responseType: 'bytes' }))],
          [bytes],
        );
      });

      it('completes with no value for an empty response', async () => {
        expect(await lastValueFrom(fromNest.send('nothing').pipe(toArray()))).toEqual([]);
      });

      it('cancels a request on unsubscribe', async () => {
        const subscription = fromNest.send(`never:${key}`).subscribe();
        expect(await js.observed(key).take()).toBe('started');
        subscription.unsubscribe();
        expect(await js.observed(key).take()).toBe('cancelled');
      });

      it('delivers fire-and-forget', async () => {
        fromNest.emit(`notify:${key}`, longAircraft);
        expect(fromJson(await js.observed(key).take())).toEqual(longAircraft);
      });

      it('renews credit until a long stream completes', async () => {
        expect(await collect(fromNest.stream('count', 300, { prefetch: 16 }))).toEqual(range(300));
      });

      it('cancels a stream on unsubscribe', async () => {
        expect(await firstValueFrom(fromNest.stream(`open:${key}`, 3))).toBe(1);
        expect(await js.observed(key).take()).toBe('cancelled');
      });

      it('exchanges objects on a channel, one credit at a time', async () => {
        const items = [longAircraft, aircraft, longAircraft];
        expect(await collect(fromNest.channel('echo', items))).toEqual(items);
      });

      it('cancels a channel on unsubscribe', async () => {
        expect(await firstValueFrom(fromNest.channel(`echo:${key}`, concat(of(1), NEVER)))).toBe(1);
        expect(await js.observed(key).take()).toBe('cancelled');
      });

      it('still gets three items and completion after rsocket-js cancels its input', async () => {
        const teardown = new Mailbox();
        const source = concat(of(1), NEVER).pipe(finalize(() => teardown.put('torn down')));
        expect(await collect(fromNest.channel('early', source))).toEqual([1, 2, 3]);
        expect(await teardown.take()).toBe('torn down');
      });

      it.each([
        ['nowhere', APPLICATION_ERROR, 'No route nowhere'],
        ['fail.custom', CUSTOM_CODE, 'Out of fuel'],
      ])('gives the code and text of the error from %s', async (route, code, message) => {
        await expect(lastValueFrom(fromNest.send(route))).rejects.toMatchObject({ code, message });
      });

      it("gives a stream's items before its error", async () => {
        const items = [];
        await expect(collect(fromNest.stream('fail', 2), items)).rejects.toThrow('Radar lost');
        expect(items).toEqual([1, 2]);
      });
    });
  },
);

describe.each(TRANSPORTS)('a refused rsocket-js client over %s', (transport) => {
  it('gets REJECTED_SETUP and the reason', async () => {
    const nest = await startNestServer({ transport });
    const js = new JsPeer();
    try {
      const fromJs = await js.connect(nest.url, 'refuse');
      expect(await fromJs.closed()).toMatchObject({
        code: REJECTED_SETUP,
        message: 'Airspace closed',
      });
    } finally {
      js.close();
      await nest.close();
    }
  });
});
