import { clientOf, mentioning, open, serve, serveBehindProxy, times } from './harness.js';
import { ErrorCode, concurrencyLease } from 'nest-rsocket';
import { Mailbox, failure, nextTurn, until } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { LEASE, frame } from '../support/raw-peer.js';

const lease = true;
const impatient = { lease, limits: { waitTimeout: 250 } };
const noLease = { status: 503, message: mentioning('granted no lease') };

function manualPolicy() {
  const opened = new Mailbox<any>();
  const closed = new Mailbox<any>();
  return { opened, closed, onOpen: opened.put, onClose: closed.put };
}

it("follows a user's policy: calls wait for a lease, and use no more than it gives", async () => {
  const policy = manualPolicy();
  const { url } = await serve({ lease: policy });
  const client = clientOf(url, impatient);
  const granted = times(2, client.ask);
  const third = errorOf(client.send('ask'));
  const lessee = await policy.opened.next();
  lessee.grant(2, 60_000);
  expect(await granted).toEqual(['a', 'a']);
  expect(await third).toMatchObject(noLease);
  await client.close();
  expect(await policy.closed.next()).toBe(lessee);
});

it('rejects a request from a peer whose lease has expired, and logs a policy that fails', async () => {
  const onOpen = (lessee) => {
    lessee.grant(5, 0);
    throw new Error('broken policy');
  };
  const { bare, log } = await serve({ lease: { onOpen } });
  const peer = (await bare()).send(frame.setup({ flags: LEASE }), frame.requestResponse(1, { route: 'ask' }));
  expect(await peer.next('ERROR')).toMatchObject({ streamId: 1, code: ErrorCode.REJECTED });
  expect(await log.line('lease policy')).toContain('broken policy');
});

it("holds the server's calls to the client's lease", async () => {
  const policy = manualPolicy();
  const { url, connections } = await serve(impatient);
  await clientOf(url, { lease: policy, responder: { requestResponse: () => 'pong' } }).connect();
  const [{ client }] = connections;
  const first = client.send('ping');
  (await policy.opened.next()).grant(1, 60_000);
  expect(await first).toBe('pong');
  expect(await failure(client.send('ping'))).toMatchObject(noLease);
});

it.each([true, false])('refuses lease on one end only (the server: %s)', async (onServer) => {
  const { url } = await serve({ lease: onServer });
  const error = await failure(clientOf(url, { lease: !onServer }).connect());
  expect(error).toMatchObject({ code: ErrorCode.UNSUPPORTED_SETUP, message: mentioning('both ends') });
});

describe('concurrencyLease', () => {
  it.each([3, 9])('keeps %i clients within its bound, and serves every call', async (clients) => {
    const { url, probe } = await serve({ lease: concurrencyLease({ maxConcurrent: 6, timeToLive: 200 }) });
    let [running, peak] = [0, 0];
    probe.onAsk = async () => {
      peak = Math.max(peak, ++running);
      for (let turn = 0; turn < 3; turn++) await nextTurn();
      return running--;
    };
    const answers = await times(clients, () => times(100, clientOf(url, { lease }).ask));
    expect(answers.flat()).toHaveLength(clients * 100);
    expect(peak).toBeGreaterThan(1);
    expect(peak).toBeLessThanOrEqual(6);
  });

  it("passes a leaver's share to a client whose own is taken by endless streams", async () => {
    const { url } = await serve({ lease: concurrencyLease({ maxConcurrent: 2, timeToLive: 600_000 }) });
    const [stayer, leaver] = [clientOf(url, { lease }), clientOf(url, { lease })];
    await stayer.connect();
    await leaver.ask();
    await open(stayer.stream('watch'));
    await leaver.ask();
    await leaver.close();
    expect(await stayer.ask()).toBe('a');
  });

  it('counts the requests of a session that waits to be resumed, and leases to it again', async () => {
    const options = { lease: concurrencyLease({ maxConcurrent: 1, timeToLive: 100 }), resume: true };
    const { url, proxy, probe, server } = await serveBehindProxy(options);
    const client = clientOf(url, { lease, resume: true });
    const held = answer(client.send('hold'));
    await probe.started.next();
    proxy.down();
    const other = clientOf(server.addresses, impatient);
    expect(await errorOf(other.send('ask'))).toMatchObject(noLease);
    proxy.restore();
    probe.gate.resolve();
    expect([await held, await client.ask(), probe.setups]).toEqual(['a', 'a', 2]);
  });

  it('counts a one-way handler that outlives its connection', async () => {
    const { url, probe, connections } = await serve({ lease: concurrencyLease({ maxConcurrent: 1 }) });
    const leaver = clientOf(url, { lease });
    leaver.emit('note', 1);
    await probe.started.next();
    await leaver.close();
    await until(() => connections.size === 0);
    const other = clientOf(url, impatient);
    expect(await errorOf(other.send('ask'))).toMatchObject(noLease);
    probe.gate.resolve();
    expect(await other.ask()).toBe('a');
  });
});

it('lets a metadata push pass calls that wait for a lease, on both ends and from before the connection', async () => {
  const { url, probe, connections } = await serve({ lease: manualPolicy() });
  const pushed = new Mailbox();
  const client = clientOf(url, { lease: manualPolicy(), responder: { metadataPush: pushed.put } });
  const metadata = { 'text/plain': 'more, please' };
  void errorOf(client.send('ask'));
  await answer(client.metadataPush(metadata));
  await answer(client.metadataPush(metadata));
  // A connect handler takes the SETUP and each push.
  await until(() => probe.setups === 3);
  const [connection] = connections;
  void failure(connection.client.send('ping'));
  await connection.client.metadataPush(metadata);
  expect(await pushed.next()).toMatchObject({ interaction: 'metadata-push' });
});

it('runs one-way requests that crossed a smaller lease, and no more than that took back', async () => {
  const policy = manualPolicy();
  const { bare, probe, log } = await serve({ lease: policy });
  const peer = (await bare()).send(frame.setup({ flags: LEASE }));
  const lessee = await policy.opened.next();
  lessee.grant(2, 60_000);
  lessee.grant(0, 60_000);
  probe.gate.resolve();
  await peer.send(...[1, 3, 5].map((id) => frame.fireAndForget(id, { route: 'note', data: `${id}` }))).sync();
  await log.line('lease is used up');
  await until(() => probe.notes.length >= 2);
  expect(probe.notes).toEqual([1, 3]);
});
