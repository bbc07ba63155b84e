// A server that loads, waits to be sent its URLs, and notes in a file each call that it runs.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, EventPattern, MessagePattern } from '@nestjs/microservices';
import { type RSocketContext, RSocketModule, RSocketServer, tracked } from 'nest-rsocket';
import { once } from 'node:events';
import { openSync, writeSync } from 'node:fs';
import { setTimeout } from 'node:timers/promises';

// Written at once, so that SIGKILL loses no line.
const ledger = openSync(process.argv[2], 'a');

@Controller()
class WorkController {
  @MessagePattern('work')
  work(id: number) {
    this.note(id);
    // Longer than a caller pauses, so that a call is always in flight.
    return setTimeout(40 + (id % 20), id);
  }

  @EventPattern('note')
  note(id: number) {
    writeSync(ledger, `${id}\n`);
  }

  @MessagePattern('count')
  async *count(@Ctx() context: RSocketContext) {
    for (let n = Number(context.lastPosition ?? -1) + 1; ; n++) {
      yield tracked(n, { n, pid: process.pid });
      await setTimeout(10);
    }
  }
}

@Module({ imports: [RSocketModule], controllers: [WorkController] })
class WorkModule {}

process.once('disconnect', () => process.exit(1));
process.send!('loaded');
const [url] = await once(process, 'message');
const strategy = new RSocketServer({ url, gracePeriod: 1000 });
const app = await NestFactory.createMicroservice(WorkModule, { strategy, logger: false });
await app.enableShutdownHooks().listen();
process.send!(strategy.addresses);
