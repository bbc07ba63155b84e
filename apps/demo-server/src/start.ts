import type { INestApplication } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { RSocketServer } from 'nest-rsocket';
import { AppModule } from './app.module.js';

export interface DemoOptions {
  host: string;
  tcpPort: number | string;
  /** For the page and its WebSocket, which then share an origin. */
  httpPort: number | string;
  pageDirectory: string;
}

export async function startDemo(
  options: DemoOptions,
): Promise<{ app: INestApplication; server: RSocketServer }> {
  const { host, tcpPort, httpPort, pageDirectory } = options;
  const app = await NestFactory.create<NestExpressApplication>(AppModule, {
    logger: ['error', 'warn'],
    // A browser keeps spare sockets open, which would hold up the shutdown.
    forceCloseConnections: true,
  });
  const server = new RSocketServer({
    url: [`tcp://${host}:${tcpPort}`, '/rsocket'],
    gracePeriod: 1000,
    reflection: true,
  });
  app.useStaticAssets(pageDirectory);
  app.connectMicroservice({ strategy: server }, { inheritAppConfig: true });
  await app.startAllMicroservices();
  // An IPv6 host has brackets in a URL only.
  await app.listen(httpPort, host.replace(/^\[|\]$/g, ''));
  return { app, server };
}
