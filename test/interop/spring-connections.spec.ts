import { createHash } from 'node:crypto';
import { ErrorCode, MimeType, RSocketClient } from 'nest-rsocket';
import { lastValueFrom } from 'rxjs';
import { DATA_TYPES, SERVERS, TRANSPORTS, useLink } from './support/links.js';
import { type NestPeer, startNestServer } from './support/nest-peer.js';
import { uniqueKey } from './support/observations.js';
import {
  aircraft,
  APPLICATION_ERROR,
  bytesOf,
  CBOR_TYPE,
  collect,
  expectSameBytes,
  JSON_TYPE,
  PATTERN_LENGTH,
  REJECTED_SETUP,
  TENANT_TYPE,
} from './support/samples.js';
import { BOOT_VERSIONS } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';
import { RepeatedBytes } from './support/spring-requester.js';

const asBytes = { responseType: 'bytes' } as const;
const metadata = { [TENANT_TYPE]: 'acme' };

describe.each(BOOT_VERSIONS)('connections with Spring Boot %s', (version) => {
  const spring = useSpringPeer(version);
  let key: string;
  beforeEach(() => void (key = uniqueKey()));

  describe.each(TRANSPORTS)('Spring as server, %s', (transport) => {
    let url: string;
    let client: RSocketClient;
    beforeAll(async () => void (url = await spring.listen({ transport })));
    afterEach(() => client?.close());

    it('reaches @MessageMapping with only a URL and a route', async () => {
      client = new RSocketClient({ url });
      expect(await lastValueFrom(client.send('echo.object', aircraft))).toEqual(aircraft);
    });

    it.each(DATA_TYPES)(
      'gives @ConnectMapping the route, data and metadata of a setup in %s',
      async (dataMimeType) => {
        client = new RSocketClient({
          url,
          dataMimeType,
          setup: { route: `hello.${key}`, data: aircraft, metadata },
        });
        await client.connect();
        expect(await spring.observed(key).take()).toEqual({ data: aircraft, tenant: 'acme', dataMimeType });
      },
    );

    it('fails connect() with the reason when @ConnectMapping throws', async () => {
      client = new RSocketClient({ url, setup: { route: 'refuse' } });
      await expect(client.connect()).rejects.toMatchObject({
        code: REJECTED_SETUP,
        message: expect.stringContaining('Airspace closed'),
      });
    });

    it('routes with plain routing metadata', async () => {
      client = new RSocketClient({ url, metadataMimeType: MimeType.ROUTING });
      expect(await lastValueFrom(client.send('bracket', 'ab', { responseType: 'string' }))).toBe('[ab]');
    });

    it('delivers what it had accepted before it closes', async () => {
      client = new RSocketClient({ url });
      client.emit(`notify.string.${key}`, 'Last words');
      await client.close();
      expect(await spring.observed(key).take()).toBe('Last words');
    });

    it('ends an open stream with an error when Spring disposes of the connection', async () => {
      client = new RSocketClient({ url, setup: { route: `join.${key}` } });
      const ending = expect(lastValueFrom(client.stream(`endless.${key}-stream`))).rejects.toMatchObject({
        name: 'RSocketError',
      });
      await spring.observed(`${key}-stream.demand`).take();
      await (await spring.joined(key)).close();
      await ending;
    });
  });

  describe.each(TRANSPORTS)('Nest as server, %s', (transport) => {
    let nest: NestPeer;
    beforeAll(async () => void (nest = await startNestServer({ transport })));
    afterAll(() => nest?.close());

    it('exchanges objects with an unconfigured requester', async () => {
      const requester = await spring.connect(nest.url);
      expect(await requester.send('echo.object', aircraft)).toEqual(aircraft);
    });

    it.each([
      ["Boot's default, CBOR", undefined, CBOR_TYPE],
      ['JSON', JSON_TYPE, JSON_TYPE],
    ])(
      'gives @ConnectPattern the route, data and metadata of a setup in %s',
      async (_name, chosen, dataMimeType) => {
        await spring.connect(nest.url, {
          dataMimeType: chosen,
          setup: { route: `hello.${key}`, data: aircraft, metadata },
        });
        expect(await nest.observed(key).take()).toEqual({ data: aircraft, tenant: 'acme', dataMimeType });
      },
    );

    it('gives REJECTED_SETUP and the reason when @ConnectPattern throws', async () => {
      const requester = await spring.connect(nest.url, { setup: { route: 'refuse' } });
      await expect(requester.send('nothing')).rejects.toMatchObject({
        code: REJECTED_SETUP,
        message: 'Airspace closed',
      });
    });

    it('refuses an unknown data type with the supported list', async () => {
      const requester = await spring.connect(nest.url, { dataMimeType: 'application/x.unknown' });
      const error = await requester.send('nothing', undefined, asBytes).catch((error) => error);
      expect(error.code).toBe(ErrorCode.UNSUPPORTED_SETUP);
      for (const type of ['application/x.unknown', ...DATA_TYPES]) expect(error.message).toContain(type);
    });

    it('routes with plain routing metadata', async () => {
      const requester = await spring.connect(nest.url, { metadataMimeType: MimeType.ROUTING });
      expect(await requester.send('bracket', 'ab', { responseType: 'string' })).toBe('[ab]');
    });

    it('explains a missing route and names the metadata type it received', async () => {
      const requester = await spring.connect(nest.url);
      await expect(requester.send(undefined, aircraft, { metadata })).rejects.toThrow(
        /route.*(composite-metadata|x\.tenant)/is,
      );
    });

    it('masks an unexpected error', async () => {
      const requester = await spring.connect(nest.url);
      const error = await requester.send('fail.unexpected').catch((error) => error);
      expect(error.code).toBe(APPLICATION_ERROR);
      expect(error.message).not.toContain('Private detail');
    });

    it('stops a generator when the requester is disposed', async () => {
      const requester = await spring.connect(nest.url);
      await requester.stream(`endless.${key}`, undefined, { demand: 1 }).take(1);
      await requester.close();
      expect(await nest.observed(key).take()).toBe('cancelled');
    });
  });

  describe.each([
    { server: 'Nest', transport: 'tcp' },
    { server: 'Spring', transport: 'ws' },
  ] as const)('20 MB in 64 KiB fragments, $server as server, $transport', (options) => {
    const fragmentSize = 64 * 1024;
    const link = useLink(spring, {
      ...options,
      dataMimeType: CBOR_TYPE,
      fragmentSize,
      maxPayloadBytes: 32 * 2 ** 20,
    });
    const bytes = bytesOf(20_000_000);

    async function expectFullFragmentsBothWays() {
      for (const size of Object.values(await spring.largestFrames())) {
        expect(size).toBeGreaterThan(fragmentSize / 2);
        expect(size).toBeLessThanOrEqual(fragmentSize);
      }
    }

    it('arrives intact in each model when Spring calls', async () => {
      const { fromSpring } = link;
      const data = new RepeatedBytes(bytes.subarray(0, PATTERN_LENGTH), bytes.length);
      const md5 = createHash('md5').update(bytes).digest('hex');
      const asDigest = { responseType: 'md5' } as const;
      expect(await fromSpring.send('echo.bytes', data, asDigest)).toBe(md5);
      expect(await fromSpring.stream('repeat.bytes', data, asDigest).all()).toEqual([md5, md5]);
      expect(await fromSpring.channel('channel.bytes', [data], asDigest).all()).toEqual([md5]);
      await expectFullFragmentsBothWays();
    });

    it('arrives intact in each model when Nest calls', async () => {
      const { fromNest } = link;
      expectSameBytes([await lastValueFrom(fromNest.send('echo.bytes', bytes, asBytes))], [bytes]);
      expectSameBytes(await collect(fromNest.stream('repeat.bytes', bytes, asBytes)), [bytes, bytes]);
      expectSameBytes(await collect(fromNest.channel('channel.bytes', [bytes], asBytes)), [bytes]);
      await expectFullFragmentsBothWays();
    });
  });

  describe.each(SERVERS)('fragments past the payload limit, %s as server', (server) => {
    const link = useLink(spring, {
      server,
      transport: 'tcp',
      dataMimeType: CBOR_TYPE,
      fragmentSize: 1024,
      maxPayloadBytes: 50_000,
    });

    it('fail that request with an error naming the option, and leave the connection open', async () => {
      await expect(link.fromSpring.send('echo.bytes', bytesOf(200_000), asBytes)).rejects.toThrow(
        'maxPayloadBytes',
      );
      expect(await link.fromSpring.send('echo.object', aircraft)).toEqual(aircraft);
    });
  });
});
