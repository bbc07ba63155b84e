import { ErrorCode, MimeType } from 'nest-rsocket/core';
import { collect, countingSource, deferred, failure } from '../support/events.js';
import {
  COMPLETE,
  COMPOSITE,
  FOLLOWS,
  NEXT,
  RESPOND,
  entry,
  frame,
  route,
  uint,
} from '../support/raw-peer.js';
import { againstRawServer, checkForLeaks } from './harness.js';

checkForLeaks();

describe.each(['tcp', 'ws'] as const)('a client on %s', (scheme) => {
  it('sends a plain SETUP, and requests with odd ids', async () => {
    const { client, peer } = await againstRawServer(scheme);
    expect(peer.setup.setup).toEqual({
      version: [1, 0],
      interval: 20_000,
      lifetime: 90_000,
      metadataMimeType: COMPOSITE,
      dataMimeType: MimeType.JSON,
    });
    await Promise.all([client.emit('a', 1), client.emit('b', 2)]);
    expect(await peer.take(2)).toMatchObject([
      { type: 'REQUEST_FNF', streamId: 1, metadata: route('a'), text: '1' },
      { type: 'REQUEST_FNF', streamId: 3, metadata: route('b'), text: '2' },
    ]);
  });

  it.each([
    ['no COMPLETE flag', [frame.payload(1, { data: '7' })], 7],
    ['no flags at all', [frame.payload(1, { flags: 0 })], undefined],
    ['both FOLLOWS and COMPLETE', [frame.payload(1, { data: '7', flags: NEXT | FOLLOWS | COMPLETE })], 7],
    [
      'fragments',
      [frame.payload(1, { data: '7', flags: NEXT | FOLLOWS }), frame.payload(1, { data: '8' })],
      78,
    ],
    ['a SETUP before it', [frame.setup(), frame.payload(1, { data: '7' })], 7],
    [
      'setup errors before it',
      [...[1, 2, 3, 4].map((code) => frame.error(0, code)), frame.payload(1, { data: '7' })],
      7,
    ],
  ])('takes a response with %s', async (_name, frames, expected) => {
    const { client, peer } = await againstRawServer(scheme);
    const response = client.send('a');
    await peer.next('REQUEST_RESPONSE');
    peer.send(...frames);
    expect(await response).toBe(expected);
    expect(await peer.sync()).toEqual([]);
  });

  it('grants credit as items are read, not as they arrive', async () => {
    const { client, peer } = await againstRawServer(scheme);
    const items = client.stream('a', undefined, { prefetch: 4 })[Symbol.asyncIterator]();
    expect(await peer.next()).toMatchObject({ type: 'REQUEST_STREAM', requestN: 4 });
    expect(await peer.send(...[...'1234'].map((data) => frame.payload(1, { data }))).sync()).toEqual([]);
    await Promise.all([items.next(), items.next()]);
    expect(await peer.sync()).toMatchObject([{ type: 'REQUEST_N', requestN: 2 }]);
    await items.return!();
    expect(await peer.sync()).toMatchObject([{ type: 'CANCEL', streamId: 1 }]);
  });

  it('sends one CANCEL on a timeout, and ignores the late answer', async () => {
    const { client, peer } = await againstRawServer(scheme);
    expect(await failure(client.send('a', 1, { timeout: 5 }))).toMatchObject({ status: 504 });
    expect(await peer.send(frame.payload(1)).sync()).toMatchObject([
      { type: 'REQUEST_RESPONSE' },
      { type: 'CANCEL' },
    ]);
  });

  it("obeys a channel's credit, and reads on after its input is canceled", async () => {
    const { client, peer } = await againstRawServer(scheme);
    const source = countingSource();
    const responses = collect(client.channel('a', source.items));
    expect(await peer.sync()).toMatchObject([{ type: 'REQUEST_CHANNEL', text: '0' }]);
    expect(await peer.send(frame.requestN(1, 2)).sync()).toMatchObject([{ text: '1' }, { text: '2' }]);
    peer.send(frame.cancel(1));
    await source.stopped;
    peer.send(frame.payload(1, { data: '9' }), frame.complete(1));
    expect(await responses).toEqual([9]);
  });

  it('reads an item of a type with no codec as bytes when asked to', async () => {
    const { client, peer } = await againstRawServer(scheme);
    const response = client.send('a', 1, { responseType: 'bytes' });
    await peer.next();
    peer.send(frame.payload(1, { metadata: entry(0x7a, uint(1, 0x80 | 0x1b)), data: 'P' }));
    expect(await response).toEqual(Uint8Array.of(0x50));
  });

  it("takes nest-rsocket's mark only as the answer to its SETUP", async () => {
    const pushed = deferred<boolean>();
    const { peer } = await againstRawServer(scheme, {
      responder: { metadataPush: ({ connection }) => pushed.resolve(connection.peerIsNative) },
    });
    peer.send(frame.metadataPush(entry('message/x.nest-rsocket.v0', uint(1, 1))));
    expect(await pushed.promise).toBe(false);
  });

  it('fails its calls with the error that ends the connection', async () => {
    const { client, peer } = await againstRawServer(scheme);
    const call = failure(client.send('a'));
    await peer.next();
    peer.send(frame.error(0, ErrorCode.CONNECTION_ERROR, 'Broken'));
    expect(await call).toMatchObject({ code: ErrorCode.CONNECTION_ERROR, message: 'Broken', remote: true });
  });

  it('sends KEEPALIVE, and drops a server that is silent for the lifetime', async () => {
    const { client, peer } = await againstRawServer(scheme, { keepAlive: { interval: 20, lifetime: 300 } });
    const reason = deferred<Error>();
    client.onStatus((_status, error) => error && reason.resolve(error));
    expect(await peer.next()).toMatchObject({ type: 'KEEPALIVE', flags: RESPOND });
    expect((await reason.promise).message).toContain('silent for 300 ms');
    await peer.closed;
  });
});
