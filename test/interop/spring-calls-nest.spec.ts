import { linksFor, useLink } from './support/links.js';
import { uniqueKey } from './support/observations.js';
import {
  aircraft,
  APPLICATION_ERROR,
  bytesOf,
  CUSTOM_CODE,
  expectSameBytes,
  longAircraft,
  range,
  STRINGS,
  TENANT_TYPE,
} from './support/samples.js';
import { BOOT_VERSIONS } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';
import { BigDecimal } from './support/spring-requester.js';

const asString = { responseType: 'string' } as const;
const asBytes = { responseType: 'bytes' } as const;

describe.each(BOOT_VERSIONS)('Spring Boot %s calls Nest', (version) => {
  const spring = useSpringPeer(version);

  describe.each(linksFor(version))('%s', (_title, options) => {
    const link = useLink(spring, options);
    let key: string;
    beforeEach(() => void (key = uniqueKey()));

    describe('request-response', () => {
      it('exchanges an object', async () => {
        expect(await link.fromSpring.send('echo.object', aircraft)).toEqual(aircraft);
      });

      it('reads a string that is long enough for Jackson to chunk', async () => {
        expect(await link.fromSpring.send('echo.object', longAircraft)).toEqual(longAircraft);
      });

      it('exchanges strings with no quotes or header', async () => {
        for (const text of STRINGS) {
          expect(await link.fromSpring.send('bracket', text, asString)).toBe(`[${text}]`);
        }
      });

      it('exchanges bytes', async () => {
        const bytes = bytesOf(50_000);
        expectSameBytes([await link.fromSpring.send('echo.bytes', bytes, asBytes)], [bytes]);
      });

      it('reads a BigDecimal as a number', async () => {
        expect(
          await link.fromSpring.send('double', new BigDecimal('10.35'), { responseType: 'decimal' }),
        ).toBe(20.7);
      });

      it('gives the handler undefined for no data', async () => {
        expect(await link.fromSpring.send('present')).toEqual({ present: false });
        expect(await link.fromSpring.send('present', 0)).toEqual({ present: true });
      });

      it('gives an empty Mono for a void handler', async () => {
        expect(await link.fromSpring.startSend('nothing').all()).toEqual([]);
      });

      it('injects a variable from a route that is not ASCII', async () => {
        expect(await link.fromSpring.send('größe.日本%2E東京')).toEqual({ name: '日本.東京' });
      });

      it("aborts the handler's signal on cancel", async () => {
        const call = link.fromSpring.startSend(`never.${key}`);
        expect(await link.nest.observed(key).take()).toBe('started');
        call.cancel();
        expect(await link.nest.observed(key).take()).toBe('cancelled');
      });
    });

    describe('fire-and-forget and metadata', () => {
      it('delivers an object', async () => {
        await link.fromSpring.emit(`notify.object.${key}`, longAircraft);
        expect(await link.nest.observed(key).take()).toEqual(longAircraft);
      });

      it('delivers a string', async () => {
        await link.fromSpring.emit(`notify.string.${key}`, 'ab');
        expect(await link.nest.observed(key).take()).toBe('ab');
      });

      it('delivers a metadata entry as a parameter', async () => {
        const tenant = 'acme'.repeat(200);
        await link.fromSpring.emit(`notify.metadata.${key}`, undefined, {
          metadata: { [TENANT_TYPE]: tenant },
        });
        expect(await link.nest.observed(key).take()).toBe(tenant);
      });

      it('pushes metadata to a routed @ConnectPattern', async () => {
        await link.fromSpring.metadataPush(`push.${key}`, { [TENANT_TYPE]: 'acme' });
        expect(await link.nest.observed(key).take()).toBe('acme');
      });
    });

    describe('stream', () => {
      it('runs a generator to its end on unbounded demand', async () => {
        expect(await link.fromSpring.stream('count.300').all()).toEqual(range(300));
      });

      it('completes an empty stream', async () => {
        expect(await link.fromSpring.stream('count.0').all()).toEqual([]);
      });

      it('sends the strings of an Observable', async () => {
        expect(await link.fromSpring.stream('words', 'ab 123 Grüße', asString).all()).toEqual([
          'ab',
          '123',
          'Grüße',
        ]);
      });

      it('sends bytes', async () => {
        const bytes = bytesOf(1000);
        expectSameBytes(await link.fromSpring.stream('repeat.bytes', bytes, asBytes).all(), [bytes, bytes]);
      });

      it('pulls the generator only on demand, and reaches its finally on cancel', async () => {
        const call = link.fromSpring.stream(`endless.${key}`, undefined, { demand: 3 });
        expect(await call.take(3)).toEqual([1, 2, 3]);
        call.request(2);
        expect(await call.take(2)).toEqual([4, 5]);
        call.cancel();
        expect(await link.nest.observed(key).take()).toBe('cancelled');
        expect(await link.nest.observed(`${key}.pulled`).take()).toBe(5);
      });

      it('completes on the next REQUEST_N when the demand equals the number of items', async () => {
        const call = link.fromSpring.stream('count.3', undefined, { demand: 3 });
        expect(await call.take(3)).toEqual([1, 2, 3]);
        call.request(1);
        expect(await call.all()).toEqual([]);
      });
    });

    describe('channel', () => {
      it('exchanges objects', async () => {
        const items = [longAircraft, aircraft, longAircraft];
        expect(await link.fromSpring.channel('channel.objects', items).all()).toEqual(items);
      });

      it('exchanges strings', async () => {
        const replies = await link.fromSpring.channel('channel.bracket', STRINGS, asString).all();
        expect(replies).toEqual(STRINGS.map((text) => `[${text}]`));
      });

      it('exchanges bytes', async () => {
        const items = [bytesOf(1000), bytesOf(1)];
        expectSameBytes(await link.fromSpring.channel('channel.bytes', items, asBytes).all(), items);
      });

      it('renews credit for a long input, and replies after its half-close', async () => {
        expect(await link.fromSpring.channel('channel.sum', range(600)).all()).toEqual([180_300]);
      });

      it('reads an empty Flux as no items', async () => {
        expect(await link.fromSpring.channel('channel.sum', []).all()).toEqual([0]);
      });

      it('still sends three items and completion after the handler cancels its input', async () => {
        expect(await link.fromSpring.channel('channel.early', [5], { holdOpen: key }).all()).toEqual([
          5, 6, 7,
        ]);
        expect(await spring.observed(key).take()).toBe('cancelled');
      });

      it("reaches the handler's finally on cancel", async () => {
        const call = link.fromSpring.channel(`channel.watched.${key}`, [1], { holdOpen: key });
        expect(await call.take(1)).toEqual([1]);
        call.cancel();
        expect(await link.nest.observed(key).take()).toBe('cancelled');
      });
    });

    describe('errors', () => {
      it.each([
        ['an RpcException', 'fail', APPLICATION_ERROR, /^Runway closed$/],
        ['a custom code with details', 'fail.custom', CUSTOM_CODE, /^Out of fuel$/],
        ['an unknown route', 'nowhere', APPLICATION_ERROR, /nowhere/],
        ['a wrong interaction', 'count.3', APPLICATION_ERROR, /count\.3.*stream/],
      ])('gives the code and plain text of %s', async (_name, route, code, message) => {
        await expect(link.fromSpring.send(route)).rejects.toMatchObject({
          code,
          message: expect.stringMatching(message),
        });
      });

      it("gives a stream's items before its error", async () => {
        const call = link.fromSpring.stream('fail.stream');
        expect(await call.take(2)).toEqual([1, 2]);
        await expect(call.all()).rejects.toThrow('Radar lost');
      });

      it("gives a channel's items before its error, and cancels its source", async () => {
        const call = link.fromSpring.channel('fail.channel', [1, -1], { holdOpen: key });
        expect(await call.take(1)).toEqual([1]);
        await expect(call.all()).rejects.toThrow('Below ground');
        expect(await spring.observed(key).take()).toBe('cancelled');
      });
    });
  });
});
