import { MimeType, encodeRouting, type CallCodec, type Responder } from 'nest-rsocket/core';
import { againstRawServer, checkForLeaks, serve } from '../../../../test/core/harness.js';
import { collect, deferred, failure } from '../../../../test/support/events.js';

checkForLeaks();

/** A number as that many strokes, so that zero is no data at all. */
const codec: CallCodec = {
  encode: (count) => '|'.repeat(count as number),
  decode(bytes) {
    if (bytes.some((byte) => byte !== 0x7c)) throw new Error('not a tally');
    return bytes.length;
  },
};

const metadataEncoder = (route: string, entries: readonly { mimeType: string }[]) =>
  Buffer.from([`@${route}`, ...entries.map(({ mimeType }) => mimeType)].join(' '));

function serveTallies(responder: Responder) {
  const request = (incoming: any, next: () => void) => ((incoming.codec = codec), next());
  return serve('tcp', responder, { serverInterceptors: [{ request }] });
}

describe("a call's own codec", () => {
  it('serves every interaction, and takes no data for a value', async () => {
    const heard = deferred<unknown>();
    const server = await serveTallies({
      requestResponse: ({ data }) => data,
      fireAndForget: ({ data }) => heard.resolve(data),
      async *requestStream({ data }) {
        yield* [0, data];
      },
      requestChannel: (request) => request.items(),
    });
    const client = await server.client();
    expect(await client.send('r', 3, { codec })).toBe(3);
    expect(await client.send('r', 0, { codec })).toBe(0);
    await client.emit('r', 2, { codec });
    expect(await heard.promise).toBe(2);
    expect(await collect(client.stream('r', 2, { codec }))).toEqual([0, 2]);
    for (const items of [[], [0], [0, 2, 0]]) {
      expect(await collect(client.channel('r', items, { codec }))).toEqual(items);
    }
  });

  it('fails only the call whose data it cannot read or write', async () => {
    const client = await (await serveTallies({ requestResponse: ({ data }) => data })).client();
    expect(await failure(client.send('r', 'text'))).toMatchObject({ status: 500 });
    expect((await failure(client.send('r', -1, { codec }))).message).toContain('cannot be sent');
    const picky = { ...codec, decode: () => codec.decode(Uint8Array.of(0)) };
    expect((await failure(client.send('r', 1, { codec: picky }))).message).toContain('not a tally');
    expect(await client.send('r', 1, { codec })).toBe(1);
  });
});

describe("a call's own metadata encoder", () => {
  it('fills the whole field from the route and the entries, credentials included', async () => {
    const { client, peer } = await againstRawServer('tcp');
    const options = { metadataEncoder, metadata: { 'text/x.note': 'a' }, auth: { token: 't' } };
    await client.emit('r.{id}', { a: 1 }, { ...options, params: { id: '7' } });
    const { metadata, text } = await peer.next('REQUEST_FNF');
    expect([`${metadata}`, text]).toEqual([`@r.7 text/x.note ${MimeType.AUTHENTICATION}`, '{"a":1}']);
  });

  it('is read back by an extractor, also for an empty channel', async () => {
    const extract = (field: Uint8Array) =>
      field[0] === 0x40
        ? [{ mimeType: MimeType.ROUTING, content: encodeRouting([`${Buffer.from(field.subarray(1))}`]) }]
        : undefined;
    const route = (request: { route?: string }) => request.route;
    const responder = { requestResponse: route, requestChannel: route };
    const client = await (await serve('tcp', responder, { metadataExtractors: [{ extract }] })).client();
    expect(await client.send('a', 1, { metadataEncoder })).toBe('a');
    expect(await collect(client.channel('b', [], { metadataEncoder }))).toEqual(['b']);
    expect(await client.send('c', 1)).toBe('c');
  });

  it('refuses bare bytes as metadata, for which it has no place', async () => {
    const { client } = await againstRawServer('tcp');
    const error = await failure(client.emit('r', 1, { metadataEncoder, metadata: Uint8Array.of(1) }));
    expect(error.message).toContain('metadataEncoder takes metadata as entries');
  });
});
