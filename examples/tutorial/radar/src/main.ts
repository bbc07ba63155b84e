import { NestFactory } from '@nestjs/core';
import { RSocketServer } from 'nest-rsocket';
import { AppModule } from './app.module.js';

const app = await NestFactory.createMicroservice(AppModule, {
  strategy: new RSocketServer({ url: 'tcp://127.0.0.1:7878' }),
});
await app.listen();
