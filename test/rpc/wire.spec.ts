import { RSocketClient } from 'nest-rsocket';
import { createRpcClient } from 'nest-rsocket/rpc';
import { failure } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { COMPLETE, NEXT, RawPeer, RawServer, frame, join, route, uint } from '../support/raw-peer.js';
import { Lab } from './gen/lab/lab_pb.js';
import { hex, layout, startLab } from './lab.js';

/** A Sample with count 7. */
const SEVEN = Buffer.of(0x10, 7);
const INVALID = 0x204;

async function rawClient(mimeType = 'application/binary') {
  const { server, log } = await startLab();
  const peer = await RawPeer.setUp(server.addresses[0], {
    dataMimeType: mimeType,
    metadataMimeType: mimeType,
  });
  closeAfterTest({ close: () => peer.destroy() });
  let id = -1;
  const ask = (metadata: Uint8Array, data: Uint8Array | string = '') =>
    peer.send(frame.requestResponse((id += 2), { metadata, data })).next();
  return { peer, ask, log };
}

async function rawServer(options = {}) {
  const server = closeAfterTest(await RawServer.listen());
  const client = closeAfterTest(new RSocketClient({ url: server.url, gracePeriod: 0 }));
  const [peer] = await Promise.all([server.accept(), client.connect()]);
  return { peer, lab: createRpcClient(Lab, client, options) };
}

describe('the server', () => {
  it.each(['application/binary', 'application/x-protobuf', 'application/json', 'text/plain'])(
    'reads the layout on a connection of %s',
    async (mimeType) => {
      const { ask } = await rawClient(mimeType);
      expect(await ask(layout('lab.Lab', 'Echo'), SEVEN)).toMatchObject({ type: 'PAYLOAD', data: SEVEN });
    },
  );

  it('skips the tracing field', async () => {
    const { ask } = await rawClient();
    expect((await ask(layout('lab.Lab', 'Ping', 'user', '\0\x01k\0\x01v'))).text).toContain(hex('user'));
  });

  it('takes no route from user metadata', async () => {
    const { ask } = await rawClient();
    expect((await ask(layout('lab.Lab', 'Echo', route('lab.Lab.Ping')), SEVEN)).data).toEqual(SEVEN);
  });

  it('answers a request-response to a one-way method', async () => {
    const { ask } = await rawClient();
    expect(await ask(layout('lab.Lab', 'Store'))).toMatchObject({ flags: NEXT | COMPLETE, text: '' });
    expect((await ask(layout('lab.Lab', 'Notify'))).data).toEqual(Buffer.of(0x08, 1));
  });

  it('sends an Empty for a client stream whose handler returns nothing', async () => {
    const { peer } = await rawClient();
    peer.send(
      frame.requestChannel(1, 1, { metadata: layout('lab.Lab', 'Drain'), data: SEVEN, flags: COMPLETE }),
    );
    expect((await peer.next('PAYLOAD')).flags & NEXT).toBe(NEXT);
  });

  it('refuses a layout cut short at any byte, and goes on', async () => {
    const { ask, log } = await rawClient();
    const whole = layout('lab.Lab', 'Echo', '', 'trace');
    for (let length = 2; length < whole.length; length++) {
      const refusal = { code: INVALID, text: expect.stringContaining('the RSocket RPC layout is cut short') };
      expect(await ask(whole.subarray(0, length))).toMatchObject(refusal);
    }
    expect((await ask(whole, SEVEN)).data).toEqual(SEVEN);
    expect(log.lines).toEqual([]);
  });

  it.each([
    ['an unknown method', layout('lab.Lab', 'Nope'), '', 'lab.Lab.Nope'],
    ['empty names', layout('', ''), '', 'route'],
    ['an over-long name', layout('s'.repeat(300), 'Echo'), '', '1 to 255 bytes'],
    ['another version', join(uint(2, 2), layout('lab.Lab', 'Echo').subarray(2)), '', 'route'],
    ['the wrong interaction', layout('lab.Lab', 'Count'), '', 'Supported: stream'],
    ['data that is no message', layout('lab.Lab', 'Echo'), Buffer.of(0x0a, 9), 'The data is no lab.Sample'],
  ])('refuses %s', async (_what, metadata, data, text) => {
    const { ask } = await rawClient();
    expect(await ask(metadata, data)).toMatchObject({ type: 'ERROR', text: expect.stringContaining(text) });
  });

  it('fails a channel on a later item that is no message', async () => {
    const { peer } = await rawClient();
    await peer.send(frame.requestChannel(1, 1, { metadata: layout('lab.Lab', 'Sum') })).next('REQUEST_N');
    peer.send(frame.payload(1, { data: Buffer.of(0x0a, 9) }));
    expect(await peer.next('ERROR')).toMatchObject({ code: INVALID, text: 'The data is no lab.Sample' });
  });
});

describe('the client', () => {
  it.each([
    ['rpc', { userMetadata: 'user' }, layout('lab.Lab', 'Notify', 'user')],
    ['rpc', {}, layout('lab.Lab', 'Notify')],
    ['composite', {}, route('lab.Lab.Notify')],
  ])('writes the layout %s for %j', async (name, options, metadata) => {
    const { lab, peer } = await rawServer({ layout: name });
    await lab.notify({ count: 7 }, options);
    expect(await peer.next()).toMatchObject({ type: 'REQUEST_FNF', metadata, data: SEVEN });
  });

  it.each([
    ['no message', [frame.complete(1)]],
    ['several messages', [frame.payload(1), frame.payload(1)]],
  ])('fails a client stream that is answered with %s', async (what, frames) => {
    const { lab, peer } = await rawServer();
    const failed = failure(lab.sum([{}]));
    await peer.next('REQUEST_CHANNEL');
    peer.send(...frames);
    expect(await failed).toMatchObject({ status: 502, message: expect.stringContaining(what) });
  });

  it("fails a call whose reply is no message, as the responder's fault", async () => {
    const { lab, peer } = await rawServer();
    const failed = failure(lab.echo({}));
    await peer.next('REQUEST_RESPONSE');
    peer.send(frame.payload(1, { data: Buffer.of(0x0a, 9), flags: NEXT | COMPLETE }));
    expect(await failed).toMatchObject({ status: 502, message: 'The data is no lab.Sample' });
  });
});
