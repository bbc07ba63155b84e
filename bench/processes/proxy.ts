// A loopback proxy that holds every byte for a time, in each direction, as a long link does.
import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';
import { HOST } from '../contender.js';
import { obey } from './child.js';

/** Bounds memory. It allows 1.6 GB/s at a delay of 40 ms, so it slows no contender. */
const MAX_HELD_BYTES = 64 * 2 ** 20;
const PORT = /(?<=^|:)\d+(?=\/|$)/;

function carry(from: Socket, to: Socket, delay: number): void {
  const held: { chunk: Buffer; due: number }[] = [];
  let heldBytes = 0;
  const pace = (): unknown => (heldBytes + to.writableLength > MAX_HELD_BYTES ? from.pause() : from.resume());

  // By the clock, since a timer counts from the start of the event loop's turn and may fire early.
  function release(): void {
    while (held.length > 0 && held[0].due <= performance.now()) {
      const { chunk } = held.shift()!;
      heldBytes -= chunk.length;
      to.write(chunk);
    }
    if (held.length > 0) setTimeout(release, held[0].due - performance.now());
    pace();
  }

  from.setNoDelay().on('data', (chunk: Buffer) => {
    heldBytes += chunk.length;
    if (held.push({ chunk, due: performance.now() + delay }) === 1) setTimeout(release, delay);
    pace();
  });
  to.on('drain', pace);
  // A connection ends only when its contender has failed or finished.
  from.on('error', () => {}).on('close', () => to.destroy());
}

const commands = {
  /** `address` is a loopback URL or a bare port. Resolves to the same with the proxy's port. */
  async start(address: string, delay: number): Promise<string> {
    const port = Number(PORT.exec(address)![0]);
    const proxy = createServer((client) => {
      const server = connect(port, HOST);
      carry(client, server, delay);
      carry(server, client, delay);
    });
    await once(proxy.listen(0, HOST), 'listening');
    return address.replace(PORT, String((proxy.address() as AddressInfo).port));
  },
};

export type ProxyCommands = typeof commands;

obey(commands);
