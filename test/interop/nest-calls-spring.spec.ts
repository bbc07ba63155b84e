import { concat, firstValueFrom, lastValueFrom, NEVER, of, Subject, take, toArray, finalize } from 'rxjs';
import { linksFor, useLink } from './support/links.js';
import { Mailbox, uniqueKey } from './support/observations.js';
import {
  aircraft,
  APPLICATION_ERROR,
  bytesOf,
  collect,
  CUSTOM_CODE,
  expectSameBytes,
  longAircraft,
  range,
  STRINGS,
  sum,
  TENANT_TYPE,
} from './support/samples.js';
import { BOOT_VERSIONS } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';

describe.each(BOOT_VERSIONS)('Nest calls Spring Boot %s', (version) => {
  const spring = useSpringPeer(version);

  describe.each(linksFor(version))('%s', (_title, options) => {
    const link = useLink(spring, options);
    const send = (...args: Parameters<typeof link.fromNest.send>) =>
      lastValueFrom<any>(link.fromNest.send(...args));
    const emit = (...args: Parameters<typeof link.fromNest.emit>) =>
      lastValueFrom(link.fromNest.emit(...args), { defaultValue: undefined });
    let key: string;
    beforeEach(() => void (key = uniqueKey()));

    describe('request-response', () => {
      it('exchanges an object with a typed Java record', async () => {
        expect(await send('echo.object', aircraft)).toEqual(aircraft);
      });

      it('reads a string that is long enough for Jackson to chunk', async () => {
        expect(await send('echo.object', longAircraft)).toEqual(longAircraft);
      });

      it('exchanges strings with no quotes or header', async () => {
        for (const text of STRINGS) {
          expect(await send('bracket', text, { responseType: 'string' })).toBe(`[${text}]`);
        }
      });

      it('reads plain text as a string when no type is declared', async () => {
        expect(await send('greet', 'Ada')).toBe('Hello, Ada');
      });

      it('exchanges bytes', async () => {
        const bytes = bytesOf(50_000);
        expectSameBytes([await send('echo.bytes', bytes, { responseType: 'bytes' })], [bytes]);
      });

      it('reads a BigDecimal as a number', async () => {
        expect(await send('double', 10.35)).toBe(20.7);
      });

      it('sends no data as an absent payload', async () => {
        expect(await send('present')).toEqual({ present: false });
        expect(await send('present', 0)).toEqual({ present: true });
      });

      it('completes with no value for a void handler', async () => {
        expect(await lastValueFrom(link.fromNest.send('nothing').pipe(toArray()))).toEqual([]);
      });

      it('fills variables in a route that is not ASCII', async () => {
        const params = { name: '日本.東京' };
        expect(await send('größe.{name}', undefined, { params })).toEqual(params);
      });

      it('cancels the Mono when the signal aborts', async () => {
        const abort = new AbortController();
        const response = send(`never.${key}`, undefined, { signal: abort.signal });
        expect(await spring.observed(key).take()).toBe('started');
        abort.abort();
        await expect(response).rejects.toThrow(/abort|cancel/i);
        expect(await spring.observed(key).take()).toBe('cancelled');
      });
    });

    describe('fire-and-forget and metadata', () => {
      it('delivers an object', async () => {
        await emit(`notify.object.${key}`, longAircraft);
        expect(await spring.observed(key).take()).toEqual(longAircraft);
      });

      it('delivers a string', async () => {
        await emit(`notify.string.${key}`, 'Grüße');
        expect(await spring.observed(key).take()).toBe('Grüße');
      });

      it('delivers a metadata entry as a header', async () => {
        const tenant = 'acme'.repeat(200);
        await emit(`notify.metadata.${key}`, undefined, { metadata: { [TENANT_TYPE]: tenant } });
        expect(await spring.observed(key).take()).toBe(tenant);
      });

      it('pushes metadata to a routed @ConnectMapping', async () => {
        await link.fromNest.metadataPush({ [TENANT_TYPE]: 'acme' }, { route: `push.${key}` });
        expect(await spring.observed(key).take()).toBe('acme');
      });
    });

    describe('stream', () => {
      it('renews credit until a long stream completes', async () => {
        expect(await collect(link.fromNest.stream('count.300', undefined, { prefetch: 16 }))).toEqual(
          range(300),
        );
      });

      it('completes an empty stream', async () => {
        expect(await collect(link.fromNest.stream('count.0'))).toEqual([]);
      });

      it('reads strings', async () => {
        const words = link.fromNest.stream('words', 'ab 123 Grüße', { responseType: 'string' });
        expect(await collect(words)).toEqual(['ab', '123', 'Grüße']);
      });

      it('reads bytes', async () => {
        const bytes = bytesOf(1000);
        const items = link.fromNest.stream('repeat.bytes', bytes, { responseType: 'bytes' });
        expectSameBytes(await collect(items), [bytes, bytes]);
      });

      it('asks for no more than its window while the reader waits, and cancels on break', async () => {
        for await (const item of link.fromNest.stream(`endless.${key}`, undefined, { prefetch: 8 })) {
          expect(item).toBe(1);
          await send('present');
          break;
        }
        expect(await spring.observed(key).take()).toBe('cancelled');
        expect(sum(spring.observed(`${key}.demand`).drain())).toBe(8);
      });

      it('cancels the Flux on unsubscribe', async () => {
        const firstThree = link.fromNest.stream(`endless.${key}`).pipe(take(3), toArray());
        expect(await firstValueFrom(firstThree)).toEqual([1, 2, 3]);
        expect(await spring.observed(key).take()).toBe('cancelled');
      });
    });

    describe('channel', () => {
      it('exchanges objects', async () => {
        const items = [longAircraft, aircraft, longAircraft];
        expect(await collect(link.fromNest.channel('channel.objects', items))).toEqual(items);
      });

      it('exchanges strings', async () => {
        const replies = link.fromNest.channel('channel.bracket', of(...STRINGS), { responseType: 'string' });
        expect(await collect(replies)).toEqual(STRINGS.map((text) => `[${text}]`));
      });

      it('exchanges bytes', async () => {
        const items = [bytesOf(1000), bytesOf(1)];
        const replies = link.fromNest.channel('channel.bytes', items, { responseType: 'bytes' });
        expectSameBytes(await collect(replies), items);
      });

      it('sends within the credit granted, and gets a reply after its half-close', async () => {
        expect(await collect(link.fromNest.channel('channel.sum', range(100)))).toEqual([5050]);
      });

      it('still gets three items and completion after Spring cancels its input', async () => {
        const teardown = new Mailbox();
        const source = concat(of(5), NEVER).pipe(finalize(() => teardown.put('torn down')));
        expect(await collect(link.fromNest.channel('channel.early', source))).toEqual([5, 6, 7]);
        expect(await teardown.take()).toBe('torn down');
      });

      it('cancels the handler on unsubscribe', async () => {
        expect(
          await firstValueFrom(link.fromNest.channel(`channel.watched.${key}`, concat(of(1), NEVER))),
        ).toBe(1);
        expect(await spring.observed(key).take()).toBe('cancelled');
      });

      it('ends the handler when the source fails', async () => {
        const failure = new Subject<number>();
        const replies = link.fromNest.channel(`channel.watched.${key}`, concat(of(1), failure));
        const readAll = async () => {
          for await (const item of replies) failure.error(new Error(`Sensor ${item} broke`));
        };
        await expect(readAll()).rejects.toThrow('Sensor 1 broke');
        expect(await spring.observed(key).take()).toMatch(/failed|cancelled/);
      });
    });

    describe('errors', () => {
      it.each([
        ['an exception', 'fail', APPLICATION_ERROR, 'Runway closed'],
        ['a custom code', 'fail.custom', CUSTOM_CODE, 'Out of fuel'],
        ['an unknown route', 'nowhere', APPLICATION_ERROR, "No handler for destination 'nowhere'"],
        ['a wrong interaction', 'count.3', APPLICATION_ERROR, 'Supported interaction(s): [REQUEST_STREAM]'],
      ])('gives the code and text of %s', async (_name, route, code, text) => {
        await expect(send(route)).rejects.toMatchObject({
          name: 'RSocketError',
          code,
          message: expect.stringContaining(text),
        });
      });

      it("gives a stream's items before its error", async () => {
        const items = [];
        await expect(collect(link.fromNest.stream('fail.stream'), items)).rejects.toThrow('Radar lost');
        expect(items).toEqual([1, 2]);
      });

      it("gives a channel's items before its error", async () => {
        const items = [];
        const replies = link.fromNest.channel('fail.channel', concat(of(1, -1), NEVER));
        await expect(collect(replies, items)).rejects.toThrow('Below ground');
        expect(items).toEqual([1]);
      });

      it('refuses a route of more than 255 bytes, which Spring could not read', async () => {
        await expect(async () => send('é'.repeat(128))).rejects.toThrow(/255/);
      });
    });
  });
});
