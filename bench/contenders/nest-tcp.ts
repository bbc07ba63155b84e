import { ClientProxyFactory, Transport } from '@nestjs/microservices';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { HOST, type Contender } from '../contender.js';
import { nestClient, serveNest } from './nest-app.js';

/** Nest's own TCP transport. It keeps Nagle's algorithm on, as it does for its users. */
export const nestTcp: Contender = {
  async serve() {
    const port = await freePort();
    await serveNest({ transport: Transport.TCP, options: { host: HOST, port } });
    return String(port);
  },

  async connect(port) {
    const client = ClientProxyFactory.create({
      transport: Transport.TCP,
      options: { host: HOST, port: Number(port) },
    });
    await client.connect();
    return nestClient((route, data) => client.send(route, data));
  },
};

/** Some versions of Nest take port 0 for "not set", and listen on their default. */
async function freePort(): Promise<number> {
  const probe = createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
