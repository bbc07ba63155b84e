import { Controller, Injectable } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import assert from 'node:assert/strict';
import { AsyncLocalStorage } from 'node:async_hooks';
import { once } from 'node:events';
import { mkdtemp, rm } from 'node:fs/promises';
import { createConnection, createServer, type Socket } from 'node:net';
import { tmpdir } from 'node:os';
import { RSocketExtensions } from 'nest-rsocket';
// #region first
import { Routes, connect, listen } from 'nest-rsocket/core';
// #endregion first
import { RSocketError, RawPayload } from 'nest-rsocket/core';
import type { ClientInterceptor, Duplex, ServerInterceptor, Transport } from 'nest-rsocket/core';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, clientOf, closeLater, serve } from './support.js';

// #region interceptors
const TENANT = 'text/x.tenant';
const tenant = new AsyncLocalStorage<unknown>();

const sendTenant: ClientInterceptor = {
  request: (call) => void call.metadata.push({ mimeType: TENANT, content: Buffer.from('klm') }),
};

const requireTenant: ServerInterceptor = {
  request(request, next) {
    const name = request.readMetadata(TENANT, 'string');
    if (!name) throw new RSocketError('Name a tenant', { status: 400 });
    tenant.run(name, next);
  },
};
// #endregion interceptors

// #region extensions
@Injectable()
class Tenancy {
  constructor(extensions: RSocketExtensions) {
    extensions.use({ serverInterceptors: [requireTenant], clientInterceptors: [sendTenant] });
  }
}
// #endregion extensions

// #region transport
const duplexOf = (socket: Socket): Duplex => ({
  framed: false, // a stream of bytes, with no message boundaries
  peer: {},
  start(listener) {
    let failure: Error | undefined;
    socket.on('data', (bytes) => listener.onBytes(bytes));
    socket.on('drain', () => listener.onDrain());
    socket.on('error', (error) => (failure = error));
    socket.on('close', () => listener.onClose(failure));
  },
  write: (chunks) => socket.write(Buffer.concat(chunks)),
  pause: () => socket.pause(),
  resume: () => socket.resume(),
  close: () => socket.resume().end(),
  destroy: () => socket.destroy(),
});

const unix: Transport = {
  async connect(url, { signal }) {
    const socket = createConnection(url.pathname);
    await once(socket, 'connect', { signal });
    return duplexOf(socket);
  },
  async listen(url, context) {
    const server = createServer((socket) => context.accept(duplexOf(socket)));
    await once(server.listen(url.pathname), 'listening');
    return { address: url.href, close: () => void server.close() };
  },
};
// #endregion transport

async function worksWithoutNest(): Promise<void> {
  const shown: unknown[] = [];
  const show = (value: unknown) => shown.push(value);
  // #region first
  const routes = new Routes()
    .add('radar.{id}', { requestResponse: ({ params }) => ({ id: params.id }) })
    .add('radar.track', {
      async *requestChannel(request) {
        for await (const altitude of request.items()) yield { altitude };
      },
    });
  const server = await listen('tcp://127.0.0.1:0', () => routes);

  const client = await connect(server.addresses[0]);
  show(await client.send('radar.KL1001'));
  for await (const reply of client.channel('radar.track', [1000, 2000])) show(reply);
  await client.close();
  await server.close();
  // #endregion first
  assert.deepEqual(shown, [{ id: 'KL1001' }, { altitude: 1000 }, { altitude: 2000 }]);
}

async function sendsRawBytesOverOwnTransport(): Promise<void> {
  const directory = await mkdtemp(`${tmpdir()}/manual-`);
  closeLater({ close: () => rm(directory, { recursive: true }) });
  const url = `unix://${directory}/radar.sock`;
  const transports = { unix };
  closeLater(
    await listen(url, () => ({ requestResponse: (request) => request.read('raw') }), { transports }),
  );
  const client = closeLater(await connect({ url, transports }));
  const data = Uint8Array.of(1, 2, 3);
  // #region raw
  const reply = await client.send<RawPayload>(null, new RawPayload(data), { responseType: 'raw' });
  // #endregion raw
  assert.deepEqual([...reply.data], [1, 2, 3]);
}

async function runsTheAcceptorInNext(): Promise<void> {
  const serverInterceptors: ServerInterceptor[] = [{ setup: (_connection, next) => tenant.run('klm', next) }];
  let seen: unknown;
  const accept = () => ((seen = tenant.getStore()), {});
  closeLater(await listen('memory://setup', accept, { serverInterceptors }));
  closeLater(await connect('memory://setup'));
  assert.equal(seen, 'klm');
}

async function extendsNest(): Promise<void> {
  @Controller()
  class TenantController {
    @MessagePattern('tenant')
    name() {
      return tenant.getStore();
    }
  }
  const { url, client } = await serve({ controllers: [TenantController], providers: [Tenancy] });
  await assert.rejects(firstValueFrom(client.send('tenant')), { message: 'Name a tenant', status: 400 });
  assert.equal(
    await firstValueFrom(clientOf(url, { clientInterceptors: [sendTenant] }).send('tenant')),
    'klm',
  );
}

export async function run(): Promise<void> {
  await cleanUpAfter(worksWithoutNest, sendsRawBytesOverOwnTransport, runsTheAcceptorInNext, extendsNest);
}
