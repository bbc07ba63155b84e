import { ClientProxyFactory, JsonSocket, Transport } from '@nestjs/microservices';
import type { Socket } from 'node:net';
import { lastValueFrom } from 'rxjs';
import { HOST, type Contender } from '../contender.js';
import { freePort } from '../processes/system.js';
import { BenchController, NO_OP_INTERCEPTOR, nestClient, serveNest } from './nest-app.js';

/** Nest leaves Nagle's algorithm on, and a socket class is its only option that can turn it off. */
class NoDelaySocket extends JsonSocket {
  constructor(socket: Socket) {
    super(socket.setNoDelay(true));
  }
}

/** Nest's own TCP transport. Its default `maxBufferSize` has room for the largest message here. */
export function nestTcp(noDelay: boolean, intercepted: boolean): Contender {
  const settings = { host: HOST, ...(noDelay && { socketClass: NoDelaySocket }) };
  return {
    async serve() {
      const port = await freePort();
      await serveNest(
        { transport: Transport.TCP, options: { ...settings, port } },
        { controllers: [BenchController], providers: intercepted ? [NO_OP_INTERCEPTOR] : [] },
      );
      return { address: String(port) };
    },

    async connect(port) {
      const options = { ...settings, port: Number(port) };
      const client = ClientProxyFactory.create({ transport: Transport.TCP, options });
      await client.connect();
      return {
        ...nestClient(client),
        // It carries only JSON, where Base64 is the cheapest form of bytes.
        bytes: async (bytes) =>
          Buffer.from(await lastValueFrom(client.send<string>('echo', bytes.toString('base64'))), 'base64'),
      };
    },
  };
}
