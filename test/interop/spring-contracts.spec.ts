import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { type } from 'arktype';
import { Handle, Inbound, RouteParam } from 'nest-rsocket';
import { channel, contract, event, request, stream, typed } from 'nest-rsocket/contract';
import { ErrorCode, connect } from 'nest-rsocket/core';
import * as v from 'valibot';
import { z } from 'zod';
import { closeAfterTest, startApp } from '../support/nest.js';
import { DATA_TYPES } from './support/links.js';
import { Mailbox, uniqueKey } from './support/observations.js';
import { STRINGS, aircraft, bytesOf, collect, expectSameBytes, range } from './support/samples.js';
import { BOOT_VERSIONS } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';

const Aircraft = z.object({
  callsign: z.string(),
  altitude: z.number(),
  seenAt: z.number(),
  airborne: z.boolean(),
  position: z.object({ latitude: z.number(), longitude: z.number() }),
  tags: z.array(z.string()),
});

const LIBRARIES = {
  zod: { Text: z.string(), Bytes: z.instanceof(Uint8Array), Count: z.number() },
  valibot: { Text: v.string(), Bytes: v.instance(Uint8Array), Count: v.number() },
  arktype: { Text: type('string'), Bytes: type.instanceOf(Uint8Array), Count: type('number') },
};

/** Routes that the Spring peer has, and that `serve` gives to Nest. */
function contractOf({ Text, Bytes, Count }: any): any {
  return contract({
    object: request('echo.object', { input: Aircraft, output: Aircraft }),
    bytes: request('echo.bytes', { input: Bytes, output: Bytes }),
    bracket: request('bracket', { input: Text, output: Text }),
    nothing: request('nothing'),
    notify: event('notify.string.{key}', { input: Text }),
    count: stream('count.{to}', { output: Count }),
    words: stream('words', { input: Text, output: Text }),
    objects: channel('channel.objects', { input: Aircraft, output: Aircraft }),
    brackets: channel('channel.bracket', { input: Text, output: Text }),
    chunks: channel('channel.bytes', { input: Bytes, output: Bytes }),
  });
}

function serve(routes: any, seen: Mailbox) {
  @Controller()
  class Peer {
    @Handle(routes.object) object(@Payload() given) {
      seen.put(given);
      return { ...given, secret: 'stays home' };
    }
    @Handle(routes.bytes) bytes(@Payload() bytes) {
      return bytes;
    }
    @Handle(routes.bracket) bracket(@Payload() text) {
      return `[${text}]`;
    }
    @Handle(routes.nothing) nothing() {}
    @Handle(routes.notify) notify(@Payload() text) {
      seen.put(text);
    }
    @Handle(routes.count) async *count(@RouteParam('to') to) {
      yield* range(Number(to));
    }
    @Handle(routes.objects) objects(@Inbound() items) {
      return items;
    }
    @Handle(routes.brackets) async *brackets(@Inbound() texts) {
      for await (const text of texts) yield `[${text}]`;
    }
    @Handle(routes.chunks) chunks(@Inbound() chunks) {
      return chunks;
    }
  }
  return startApp({ controllers: [Peer] });
}

const bracketed = STRINGS.map((text) => `[${text}]`);
/** The first is valid JSON and the second valid CBOR, so only a schema can tell that they are bytes. */
const CHUNKS = [Buffer.from('123'), Buffer.from('ab'), bytesOf(5000)];
const CASES = Object.keys(LIBRARIES).flatMap((library) => DATA_TYPES.map((format) => [library, format]));
const asString = { responseType: 'string' } as const;
const asBytes = { responseType: 'bytes' } as const;

describe.each(BOOT_VERSIONS)('Spring Boot %s', (version) => {
  const spring = useSpringPeer(version);

  describe.each(CASES)('and a contract in %s, over %s', (library, dataMimeType) => {
    const routes = contractOf(LIBRARIES[library]);

    async function springAsCaller() {
      const seen = new Mailbox();
      const { server } = await serve(routes, seen);
      return { seen, caller: closeAfterTest(await spring.connect(server.addresses[0], { dataMimeType })) };
    }

    it('Spring calls its routes with objects, text and bytes', async () => {
      const { caller, seen } = await springAsCaller();
      expect(await caller.send('echo.object', { ...aircraft, admin: true })).toEqual(aircraft);
      expect(await seen.take()).toEqual(aircraft);
      for (const text of STRINGS) expect(await caller.send('bracket', text, asString)).toBe(`[${text}]`);
      for (const bytes of CHUNKS) expectSameBytes([await caller.send('echo.bytes', bytes, asBytes)], [bytes]);
      expect(await caller.send('nothing')).toBeUndefined();
      await caller.emit('notify.string.a', '123');
      expect(await seen.take()).toBe('123');
    });

    it('Spring reads its streams and channels', async () => {
      const { caller } = await springAsCaller();
      expect(await caller.stream('count.100').all()).toEqual(range(100));
      const padded = { ...aircraft, admin: true };
      expect(await caller.channel('channel.objects', [padded, padded]).all()).toEqual([aircraft, aircraft]);
      expect(await caller.channel('channel.bracket', STRINGS, asString).all()).toEqual(bracketed);
      expectSameBytes(await caller.channel('channel.bytes', CHUNKS, asBytes).all(), CHUNKS);
    });

    it('Spring learns which field of its input is bad, and keeps its connection', async () => {
      const { caller, seen } = await springAsCaller();
      const bad = { ...aircraft, position: { latitude: 'north', longitude: 0 } };
      const refusal = { code: ErrorCode.INVALID, message: expect.stringContaining('position.latitude: ') };
      await expect(caller.send('echo.object', bad)).rejects.toMatchObject(refusal);
      await expect(caller.channel('channel.objects', [aircraft, bad]).all()).rejects.toMatchObject(refusal);
      await caller.send('echo.object', aircraft);
      // The handler's first run was for the good one.
      expect(await seen.take()).toEqual(aircraft);
    });

    it("it types calls to Spring, and its schemas decide how Spring's answers are read", async () => {
      const api: any = typed(closeAfterTest(await connect(spring.url, { dataMimeType })), routes);
      expect(await api.object(aircraft)).toEqual(aircraft);
      expect(await api.nothing()).toBeUndefined();
      for (const bytes of CHUNKS) expectSameBytes([await api.bytes(bytes)], [bytes]);
      // On the wire, the text '123' is the number 123 of JSON.
      expect(await collect(api.words('123 true ab'))).toEqual(['123', 'true', 'ab']);
      expect(await collect(api.count({ to: 123 }))).toEqual(range(123));
      expect(await collect(api.objects([aircraft, aircraft]))).toEqual([aircraft, aircraft]);
      expect(await collect(api.brackets(STRINGS))).toEqual(bracketed);
      expectSameBytes(await collect(api.chunks(CHUNKS)), CHUNKS);
      const key = uniqueKey();
      await api.notify({ key }, '123');
      expect(await spring.observed(key).take()).toBe('123');
    });
  });

  it.each([
    ['a named string', z.string().meta({ id: `Word${version}` })],
    ['a union of strings', z.union([z.email(), z.string().max(5)])],
    ['an enum', z.enum(['123', 'true'])],
    ["arktype's literals", type('"123" | "true"')],
    ["valibot's optional string", v.optional(v.string())],
    ["valibot's picklist", v.picklist(['123', 'true'])],
    ["valibot's union of strings", v.union([v.literal('123'), v.string()])],
  ])('sends text, and %s says so', async (_, output) => {
    const routes = contract({ words: stream('words', { input: z.string(), output }) });
    const api = typed(closeAfterTest(await connect(spring.url)), routes);
    expect(await collect(api.words('123 true'))).toEqual(['123', 'true']);
  });
});
