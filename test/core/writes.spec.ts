import net from 'node:net';
import { certificates } from '../support/certificates.js';
import { nextTurn, range, until } from '../support/events.js';
import { frame } from '../support/raw-peer.js';
import { MiB, againstRawServer, checkForLeaks, heldBytes, serve } from './harness.js';

checkForLeaks();

describe('batching', () => {
  const { write } = net.Socket.prototype;
  afterEach(() => void (net.Socket.prototype.write = write));

  /** A client, and how often its socket has been written to. */
  async function counted() {
    const { client, peer } = await againstRawServer('tcp');
    await peer.sync();
    const count = { writes: 0 };
    net.Socket.prototype.write = function (this: net.Socket, ...args: any[]) {
      if (this.localPort === (peer.socket as net.Socket).remotePort) count.writes++;
      return write.apply(this, args as any);
    };
    return { count, peer, ask: () => void client.send('echo', 1).catch(() => {}) };
  }

  /** Queued before anything that `task` queues, so it sees what left ahead of the turn's end. */
  const duringOneTurn = (count: { writes: number }, ...tasks: (() => void)[]) =>
    new Promise((resolve) => {
      for (const task of tasks) setImmediate(task);
      setImmediate(() => resolve(count.writes));
    });

  it('sends a lone request without waiting for the end of the turn', async () => {
    const { count, ask } = await counted();
    expect(await duringOneTurn(count, ask)).toBe(1);
  });

  it('sends the requests of one callback in one write', async () => {
    const { count, peer, ask } = await counted();
    range(5).forEach(ask);
    await peer.take(5);
    expect(count.writes).toBe(1);
  });

  it('joins the requests of separate callbacks, once one is in flight', async () => {
    const { count, peer, ask } = await counted();
    expect(await duringOneTurn(count, ask, ask, ask, ask)).toBe(1);
    await peer.take(4);
    expect(count.writes).toBe(2);
  });
});

describe('the memory of a large payload', () => {
  const filled = (byte: number, size: number) => Buffer.alloc(size, byte);
  const responder = { requestResponse: ({ data }: any) => filled(data.byte, data.size) };

  it('is not used again while a slow reader still needs it', async () => {
    const size = 15 * MiB;
    const served = await serve('tcp', responder);
    const slow = await served.raw();
    const client = await served.client();
    slow.pause().send(frame.requestResponse(1, { data: JSON.stringify({ byte: 1, size }) }));
    await until(() => heldBytes(served.connection()) > MiB);
    await nextTurn();
    for (const byte of [2, 3]) {
      expect(filled(byte, size).equals(await client.send(null, { byte, size }))).toBe(true);
    }
    expect(filled(1, size).equals((await slow.resume().next('PAYLOAD')).data)).toBe(true);
  });

  it.each(['tcp', 'tls'])('leaves nothing of one payload in the next over %s', async (scheme) => {
    const { ca, server } = await certificates();
    const client = await (await serve(scheme, responder, { tls: server })).client({ tls: { ca } });
    const ask = async (byte: number) => {
      const size = MiB - byte * 1000;
      return filled(byte, size).equals(await client.send(null, { byte, size }));
    };
    for (const round of range(4)) {
      expect(await Promise.all(range(4).map((lane) => ask(4 * round + lane)))).not.toContain(false);
    }
  });

  it('is not used again while a resume may need it', async () => {
    const size = MiB;
    const served = await serve('tcp', responder, { resume: true });
    const resumeToken = filled(7, 16);
    const first = await served.raw({ resumeToken });
    first.send(frame.requestResponse(1, { data: JSON.stringify({ byte: 1, size }) }));
    await first.next('PAYLOAD');
    await first.destroy();
    await (await served.client()).send(null, { byte: 2, size });

    const fromTheStart = [Buffer.of(0, 1, 0, 0, 0, 16), resumeToken, Buffer.alloc(16)];
    const second = (await served.bare()).send(frame.any('RESUME', 0, 0, ...fromTheStart));
    expect(filled(1, size).equals((await second.next('PAYLOAD')).data)).toBe(true);
  });
});
