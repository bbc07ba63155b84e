import { NestFactory } from '@nestjs/core';
import { RSocketServer } from 'nest-rsocket';
import { AppModule as ClientModule } from '../../apps/demo-client/src/app.module.js';
import { GatewayModule } from '../../apps/demo-client/src/gateway/gateway.module.js';
import { AppModule as ServerModule } from '../../apps/demo-server/src/app.module.js';
import { collect } from '../support/events.js';

const QUIET = { logger: false, abortOnError: false } as const;

/** The apps read their variables while they start. */
async function withVariable(name, value, start) {
  const before = process.env[name];
  const set = (text) => (text === undefined ? delete process.env[name] : (process.env[name] = text));
  set(value);
  try {
    return await start();
  } finally {
    set(before);
  }
}

export async function startServer({ secret, url = ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0/rsocket'] } = {}) {
  const server = new RSocketServer({ url });
  const app = await withVariable('JWT_SECRET', secret, () =>
    NestFactory.createMicroservice(ServerModule, { strategy: server, ...QUIET }),
  );
  await app.listen();
  return { app, server };
}

export async function startGateway(url) {
  const gateway = await withVariable('RSOCKET_URL', url, () => NestFactory.create(GatewayModule, QUIET));
  await gateway.listen(0, '127.0.0.1');
  return gateway;
}

export async function runTour(tour, url) {
  const context = await withVariable('RSOCKET_URL', url, () =>
    NestFactory.createApplicationContext(ClientModule, QUIET),
  );
  try {
    return await collect(context.get(tour).run());
  } finally {
    await context.close();
  }
}
