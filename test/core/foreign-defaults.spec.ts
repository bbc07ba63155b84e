import { MimeType, Routes } from 'nest-rsocket/core';
import { collect, failure, range } from '../support/events.js';
import { COMPLETE, COMPOSITE, FOLLOWS, NEXT, entry, frame, join, route, sized } from '../support/raw-peer.js';
import { againstRawServer, checkForLeaks, serve } from './harness.js';

checkForLeaks();

const LONG_ROUTE = 'com.example.aviation.Radar.findAircraft.v1';

describe.each([MimeType.JSON, MimeType.BYTES, 'application/binary'])('metadata declared as %s', (type) => {
  async function ask(pattern: string, metadata: Uint8Array | string, options = {}) {
    const routes = new Routes().add(pattern, {
      requestResponse: (request) => ({
        route: request.route,
        whole: Buffer.from(request.metadata.get(type)!).equals(Buffer.from(metadata)),
      }),
    });
    const peer = await (await serve('tcp', routes, options)).raw({ metadataMimeType: type });
    const answer = await peer.send(frame.requestResponse(1, { metadata })).next();
    return answer.type === 'ERROR' ? answer.text : JSON.parse(answer.text);
  }

  it.each([
    ['radar', route('radar')],
    ['radar', join(entry('text/x.tenant', 'a'), entry(MimeType.ROUTING, sized(1, 'radar')))],
    ['radar', join(sized(1, 'radar'), sized(1, 'v2'))],
    ...['a', 'ten.bytes.', 'größe.1', '{"cmd":"sum"}', LONG_ROUTE, 'x'.repeat(200)].map(
      (name): [string, Buffer] => [name, sized(1, name)],
    ),
  ])('gives the route %s, and stays whole', async (name, metadata) => {
    expect(await ask('**', metadata)).toEqual({ route: name, whole: true });
  });

  it.each([
    ['JSON whose brace equals its length', JSON.stringify({ a: 'x'.repeat(116) })],
    ['a key whose first letter equals its length', 'A'.repeat(66)],
    ['protobuf', Buffer.from('\n\tradar.one')],
    ['bytes that are not UTF-8', Uint8Array.of(2, 0xff, 0xfe)],
    ['zeros', new Uint8Array(8)],
    ['composite metadata with a broken route', entry(0x7e, Uint8Array.of(9, 1))],
    ['composite metadata with bytes left over', join(route('radar'), 'x')],
  ])('takes no route from %s', async (_, metadata) => {
    expect(await ask('**', metadata)).toEqual({ whole: true });
  });

  it('names the type and the remedy where there is no route', async () => {
    expect(await ask('radar', 'radar')).toMatch(new RegExp(`'${type}'.* SETUP to ${COMPOSITE}`));
  });

  it('still reaches the handler of requests with no route', async () => {
    expect(await ask('', route('radar'))).toEqual({ whole: true });
  });

  it('does not reach it once an interceptor has seen a route', async () => {
    const serverInterceptors = [{ request: (_: unknown, next: () => void) => next() }];
    expect(await ask('', route('radar'), { serverInterceptors })).toBe("No handler for the route 'radar'");
  });
});

it('infers nothing under a type that the client chose', async () => {
  const { raw } = await serve('tcp', new Routes().add('radar', { requestResponse: () => 1 }));
  const peer = await raw({ metadataMimeType: 'application/x.own' });
  expect((await peer.send(frame.requestResponse(1, { route: 'radar' })).next()).text).toMatch(
    /no route.*SETUP/,
  );
});

it.each([MimeType.BYTES, 'application/binary', MimeType.TEXT])(
  'tells a client that %s cannot hold an object',
  async (dataMimeType) => {
    const { raw } = await serve('tcp', {
      requestResponse: () => ({ secret: 1 }),
      async *requestStream() {
        yield [1];
      },
    });
    const peer = (await raw({ dataMimeType })).send(frame.requestResponse(1), frame.requestStream(3, 1));
    const text = `The data type '${dataMimeType}' cannot hold an object: use JSON or CBOR. Set the data MIME type in the client's SETUP to application/json`;
    expect((await peer.take(2)).map((answer) => [answer.type, answer.text])).toEqual([
      ['ERROR', text],
      ['ERROR', text],
    ]);
  },
);

it("sets NEXT on a request's first fragment, and on no whole request", async () => {
  const { client, peer } = await againstRawServer('tcp', { fragmentSize: 100 });
  await client.emit('a', 'x');
  await client.emit('a', 'x'.repeat(100));
  const flags = (await peer.take(3)).map((sent) => sent.flags & (NEXT | FOLLOWS));
  expect(flags).toEqual([0, NEXT | FOLLOWS, NEXT]);
});

describe('a server that ignores credit', () => {
  async function flood(prefetch: number) {
    const { client, peer } = await againstRawServer('tcp');
    const items = collect(client.stream('count', undefined, { prefetch }));
    await peer.next('REQUEST_STREAM');
    peer.send(
      ...range(500).map((i) => frame.payload(1, { data: `${i}` })),
      frame.any('PAYLOAD', 1, COMPLETE),
    );
    return items;
  }

  it('is blamed for it', async () => {
    const message = expect.stringMatching(/^The peer .* ignores credit.* prefetch to 2147483647$/);
    expect(await failure(flood(4))).toMatchObject({ status: 502, message });
  });

  it('is served by the remedy', async () => {
    expect(await flood(2147483647)).toEqual(range(500));
  });
});
