// A server that listens on the URL it is sent, and closes on SIGTERM. Nothing here calls process.exit.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { RSocketModule, RSocketServer } from 'nest-rsocket';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { NEVER, startWith } from 'rxjs';

@Controller()
class WorkController {
  @MessagePattern('work')
  work(id: number) {
    return setTimeout(id % 20, { id, pid: process.pid });
  }

  @MessagePattern('watch')
  watch() {
    return NEVER.pipe(startWith('open'));
  }
}

@Module({ imports: [RSocketModule], controllers: [WorkController] })
class WorkModule {}

const [url] = await once(process, 'message');
const strategy = new RSocketServer({ url, gracePeriod: 1000 });
const app = await NestFactory.createMicroservice(WorkModule, { strategy, logger: false });
await app.listen();
process.once('SIGTERM', () => void app.close());
process.send!(strategy.addresses[0], () => process.disconnect());
