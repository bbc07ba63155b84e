// Every TCP socket reads into one shared buffer, and a server's sockets do so through a moved handle.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { adoptDirect } from '../../libs/rsocket-core/src/transports/direct-reads.js';
import { range, until } from '../support/events.js';
import { checkForLeaks, serve } from './harness.js';

checkForLeaks();

async function accepted() {
  const server = net.createServer({ pauseOnConnect: true }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const peer = net.connect((server.address() as net.AddressInfo).port, '127.0.0.1');
  const [[socket]] = await Promise.all([once(server, 'connection'), once(peer, 'connect')]);
  server.close();
  return { peer, socket: socket as net.Socket };
}

it('adopts a socket on this Node, and loses nothing that came before anyone listened', async () => {
  const { peer, socket } = await accepted();
  const direct = adoptDirect(socket)!;
  expect(direct.remotePort).toBe(peer.localPort);
  const sent = randomBytes(20_000);
  await once(peer.end(sent).resume(), 'finish');
  const pieces: Buffer[] = [];
  direct.on('data', (bytes) => pieces.push(Buffer.from(bytes)));
  await once(direct.resume(), 'close');
  expect(Buffer.concat(pieces).equals(sent)).toBe(true);
});

it('leaves alone a socket whose handle is not as expected', () => {
  const socket = new net.Socket();
  expect([adoptDirect(socket), socket.destroyed]).toEqual([undefined, false]);
});

it('keeps the bytes that handlers hold apart from later reads of other connections', async () => {
  const held: Uint8Array[] = [];
  const served = await serve('tcp', { requestResponse: ({ data }) => void held.push(data as Uint8Array) });
  const clients = await Promise.all(range(4).map(() => served.client()));
  const sent = [1, 100, 5000, 65_536, 300_000].flatMap((size) => range(4).map(() => randomBytes(size)));
  await Promise.all(sent.map((bytes, index) => clients[index % 4].send('keep', bytes)));
  const sorted = (all: Uint8Array[]) => all.map((bytes) => Buffer.from(bytes).toString('hex')).sort();
  expect(sorted(held)).toEqual(sorted(sent));
});

it.each(['end', 'resetAndDestroy'] as const)('notices a peer that leaves by %s', async (leave) => {
  const served = await serve('tcp', {});
  const peer = await served.raw();
  await peer.sync();
  expect([...served.server.connections]).toHaveLength(1);
  (peer.socket as net.Socket)[leave]();
  await until(() => [...served.server.connections].length === 0);
});
