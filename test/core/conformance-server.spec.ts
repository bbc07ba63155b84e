import { ErrorCode, RSocketError, RawPayload, Routes, type Responder } from 'nest-rsocket/core';
import { Mailbox, collect, countingSource, deferred } from '../support/events.js';
import {
  COMPLETE,
  FOLLOWS,
  IGNORE,
  LEASE,
  METADATA,
  NEXT,
  frame,
  join,
  sized,
  uint,
} from '../support/raw-peer.js';
import { checkForLeaks, echo, idle, never, serve } from './harness.js';

checkForLeaks();

const error = (streamId: number, code: number, text = '') => ({
  type: 'ERROR',
  streamId,
  code,
  text: expect.stringContaining(text),
});

describe.each(['tcp', 'ws'])('a server on %s', (scheme) => {
  async function open(responder: Responder = echo, options = {}) {
    const served = await serve(scheme, responder, options);
    return { ...served, peer: await served.raw() };
  }

  it.each([
    ['CANCEL on an unknown stream', frame.cancel(9)],
    ['CANCEL on stream 0', frame.cancel(0)],
    ['ERROR on an unknown stream', frame.error(9, ErrorCode.APPLICATION_ERROR)],
    ['PAYLOAD on an unknown stream', frame.payload(9, { data: '1' })],
    ['PAYLOAD on stream 0', frame.payload(0, { data: '1' })],
    ['REQUEST_N on an unknown stream', frame.requestN(9, 1)],
    ['METADATA_PUSH on another stream than 0', frame.metadataPush('x', 9)],
    ['a request on stream 0', frame.requestResponse(0)],
    ['a request with an id of the server', frame.requestResponse(2)],
    ['a second SETUP', frame.setup({ dataMimeType: 'text/plain' })],
    ...[1, 2, 3, 4].map((code) => [`the setup error ${code}`, frame.error(0, code)] as const),
    ['RESUME_OK', frame.any('RESUME_OK', 0, 0, Buffer.alloc(8))],
    ['an unknown type with IGNORE', frame.any(0x20, 0, IGNORE, 'x')],
    ['an extension with IGNORE', frame.any('EXT', 0, IGNORE, uint(4, 1))],
    ['a wrong metadata length with IGNORE', frame.any('REQUEST_RESPONSE', 9, IGNORE | METADATA, uint(3, 99))],
  ])('ignores %s', async (_name, unexpected) => {
    const { peer, logger } = await open();
    peer.send(unexpected, frame.requestResponse(1, { data: '[1]' }));
    expect(await peer.sync()).toMatchObject([{ streamId: 1, flags: NEXT | COMPLETE, text: '[1]' }]);
    expect(logger.text).toBe('');
  });

  it('ignores a request on an id in use', async () => {
    const { peer } = await open({ ...echo, requestStream: () => countingSource().items });
    peer.send(frame.requestStream(1, 1), frame.requestResponse(1, { data: '7' }), frame.requestN(1, 1));
    expect(await peer.sync()).toMatchObject([{ text: '0' }, { text: '1' }]);
  });

  it('ignores flags that a frame type does not define', async () => {
    const { peer } = await open();
    peer.send(
      frame.requestResponse(1, { data: '1', flags: FOLLOWS | COMPLETE | 0x3f }),
      frame.payload(1, { data: '2' }),
    );
    expect(await peer.next()).toMatchObject({ text: '12' });
  });

  it.each([
    ['an unknown type', frame.any(0x20, 0)],
    ['an extension', frame.any('EXT', 0, 0, uint(4, 1))],
    ['a wrong metadata length', frame.any('REQUEST_RESPONSE', 1, METADATA, uint(3, 99))],
    ['a late RESUME', frame.any('RESUME', 0, 0, Buffer.alloc(22))],
  ])('closes the connection on %s', async (_name, fatal) => {
    const { peer } = await open();
    expect(await peer.send(fatal).rest()).toMatchObject([error(0, ErrorCode.CONNECTION_ERROR)]);
  });

  it('pulls and sends as many items as were requested, until CANCEL', async () => {
    const source = countingSource();
    const { peer, connection } = await open({ requestStream: () => source.items });
    expect(await peer.send(frame.requestStream(1, 2)).sync()).toHaveLength(2);
    expect(
      await peer.send(frame.requestN(1, 0), frame.requestN(1, 1), frame.requestN(1, 2)).sync(),
    ).toHaveLength(3);
    expect(await peer.send(frame.cancel(1), frame.requestN(1, 5)).sync()).toEqual([]);
    await source.stopped;
    expect(source.pulled).toBe(5);
    await idle(connection());
  });

  it('refuses a stream with no credit, and items beyond the credit', async () => {
    const { peer } = await open({ requestChannel: never });
    peer.send(frame.requestStream(1, 0), frame.requestChannel(3, 1), frame.payload(3, { data: '1' }));
    expect(await peer.sync()).toMatchObject([
      error(1, ErrorCode.INVALID),
      error(3, ErrorCode.INVALID, 'more items'),
    ]);
  });

  it('answers a channel whose requester has completed', async () => {
    const { peer, connection } = await open({ requestChannel: (request) => collect(request.items()) });
    expect(await peer.send(frame.requestChannel(1, 1, { data: '1' })).next()).toMatchObject({
      type: 'REQUEST_N',
    });
    peer.send(frame.payload(1, { data: '2' }), frame.complete(1));
    peer.send(frame.requestChannel(3, 1, { data: '3', flags: COMPLETE }));
    expect((await peer.sync()).map(({ text }) => text).sort()).toEqual(['[1,2]', '[3]']);
    await idle(connection());
  });

  it('reads on from a channel after its own half has completed', async () => {
    const read = deferred<unknown>();
    const { peer } = await open({ requestChannel: (request) => read.resolve(collect(request.items())) });
    expect(await peer.send(frame.requestChannel(1, 1, { data: '1' })).next('PAYLOAD')).toMatchObject({
      flags: COMPLETE,
    });
    peer.send(frame.payload(1, { data: '2', flags: NEXT | COMPLETE }));
    expect(await read.promise).toEqual([1, 2]);
  });

  it('cancels only the input of a channel whose handler stops reading', async () => {
    const { peer } = await open({
      async *requestChannel(request) {
        yield* await collect(request.items(), 1);
      },
    });
    const frames = await peer.send(frame.requestChannel(1, 5, { data: '1' })).sync();
    expect(frames.slice(-3)).toMatchObject([{ type: 'CANCEL' }, { text: '1' }, { flags: COMPLETE }]);
  });

  it('joins interleaved fragments, and forgets those of a canceled request', async () => {
    const { peer, connection } = await open();
    peer.send(...[1, 3, 5].map((id) => frame.requestResponse(id, { data: `${id}`, flags: FOLLOWS })));
    peer.send(frame.cancel(3), ...[5, 3, 1].map((id) => frame.payload(id, { data: '0' })));
    expect(await peer.sync()).toMatchObject([{ text: '50' }, { text: '10' }]);
    await idle(connection());
  });

  it('answers a KEEPALIVE with its data, and only when asked', async () => {
    const { peer } = await open();
    peer.send(frame.keepAlive(false, 'a'), frame.keepAlive(true, 'b'));
    expect(await peer.next()).toMatchObject({ type: 'KEEPALIVE', flags: 0, text: 'b' });
  });

  it('drops a client that is silent for its lifetime', async () => {
    const reason = deferred<Error>();
    const { bare } = await serve(scheme, (connection) => (connection.onClose(reason.resolve), echo));
    await (await bare()).send(frame.setup({ interval: 10, lifetime: 30 })).closed;
    expect((await reason.promise).message).toContain('silent for 30 ms');
  });

  it.each([
    ['a request before SETUP', frame.requestResponse(1), ErrorCode.INVALID_SETUP, 'first frame'],
    ['SETUP on stream 1', join(uint(4, 1), frame.setup().subarray(4)), ErrorCode.INVALID_SETUP, 'stream 0'],
    ['a truncated SETUP', frame.setup().subarray(0, 20), ErrorCode.INVALID_SETUP, 'Malformed'],
    ['another version', frame.setup({ version: [2, 0] }), ErrorCode.INVALID_SETUP, 'not 2.0'],
    ['broken metadata', frame.setup({ metadata: 'zz' }), ErrorCode.INVALID_SETUP, 'metadata'],
    ['a type with no codec', frame.setup({ dataMimeType: 'a/b' }), ErrorCode.UNSUPPORTED_SETUP, "'a/b'"],
    ['leases that it does not grant', frame.setup({ flags: LEASE }), ErrorCode.UNSUPPORTED_SETUP, 'lease'],
    [
      'a large SETUP',
      frame.setup({ data: 'x'.repeat(70_000) }),
      ErrorCode.INVALID_SETUP,
      'maxSetupBytes (65536)',
    ],
  ])('refuses %s', async (_name, first, code, text) => {
    const { bare } = await serve(scheme, echo);
    expect(await (await bare()).send(first, frame.keepAlive(), frame.setup()).rest()).toMatchObject([
      error(0, code, text),
    ]);
  });

  it('refuses a client that sends no SETUP in time, and one too many', async () => {
    const slow = await serve(scheme, echo, { limits: { setupTimeout: 100 } });
    expect(await (await slow.bare()).rest()).toMatchObject([
      error(0, ErrorCode.REJECTED_SETUP, 'setupTimeout (100)'),
    ]);
    const full = await open(echo, { limits: { maxConnections: 1 } });
    expect(await (await full.bare()).rest()).toMatchObject([
      error(0, ErrorCode.CONNECTION_ERROR, 'maxConnections (1)'),
    ]);
  });

  it('runs a request behind SETUP only if the acceptor agrees, even when the client has left', async () => {
    const seen = new Mailbox();
    const { bare } = await serve(scheme, async ({ setup }) => {
      if (setup.data !== 'friend') throw new RSocketError('Not you');
      return { fireAndForget: ({ data }) => seen.put(data) };
    });
    const say = async (data: string) =>
      (await bare()).send(frame.setup({ data }), frame.fireAndForget(1, { data }));
    expect(await (await say('foe')).rest()).toMatchObject([error(0, ErrorCode.REJECTED_SETUP, 'Not you')]);
    await (await say('friend')).end();
    expect(await seen.next()).toBe('friend');
  });

  it.each([
    ['message/x.rsocket.routing.v0', sized(1, 'radar.7')],
    ['text/plain', 'radar.7'],
  ])('routes by metadata of the type %s', async (metadataMimeType, metadata) => {
    const routes = new Routes().add('radar.{id}', { requestResponse: ({ params }) => params.id });
    const { raw, client } = await serve(scheme, routes);
    const peer = (await raw({ metadataMimeType })).send(frame.requestResponse(1, { metadata }));
    expect(await peer.next()).toMatchObject({ text: '7', flags: NEXT | COMPLETE });
    expect(await (await client({ metadataMimeType })).send('radar.x')).toBe('x');
  });

  it.each(['application/octet-stream', 'application/binary'])(
    'passes raw payloads of %s with no route',
    async (type) => {
      const { raw } = await serve(scheme, {
        requestResponse(request) {
          const { data, metadata } = request.read('raw') as RawPayload;
          return new RawPayload(metadata, data);
        },
      });
      const peer = await raw({ dataMimeType: type, metadataMimeType: type });
      peer.send(frame.requestResponse(1, { metadata: 'left', data: 'right' }));
      expect(await peer.next()).toMatchObject({ metadata: Buffer.from('right'), text: 'left' });
    },
  );

  it('fails only the request whose metadata or data is broken', async () => {
    const { peer } = await open();
    peer.send(frame.requestResponse(1, { metadata: 'zz' }), frame.requestResponse(3, { data: '{"a":' }));
    expect(await peer.sync()).toMatchObject([
      error(1, ErrorCode.INVALID, 'metadata'),
      error(3, ErrorCode.INVALID, 'json'),
    ]);
  });
});
