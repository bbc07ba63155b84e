import { NestFactory } from '@nestjs/core';
import { RSocketServer } from 'nest-rsocket';
import { AppModule } from './app.module.js';

const { RSOCKET_HOST = '127.0.0.1', RSOCKET_PORT = '7878', RSOCKET_WS_PORT = '7879' } = process.env;

const server = new RSocketServer({
  url: [`tcp://${RSOCKET_HOST}:${RSOCKET_PORT}`, `ws://${RSOCKET_HOST}:${RSOCKET_WS_PORT}/rsocket`],
});
const app = await NestFactory.createMicroservice(AppModule, { strategy: server, logger: ['error', 'warn'] });
app.enableShutdownHooks();
await app.listen();
console.log(`Demo server listening on ${server.addresses.join(' and ')}`);
