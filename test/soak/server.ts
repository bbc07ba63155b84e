// The process under test. It answers each message from its parent with a sample of its memory.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import { Inbound, RSocketModule, RSocketServer, RouteParam, RSocketConnections } from 'nest-rsocket';
import { setImmediate } from 'node:timers/promises';

let openGenerators = 0;
let notes = 0;

@Controller()
class SoakController {
  @MessagePattern('echo.{id}')
  echo(@RouteParam('id') id: string, @Payload() data: unknown) {
    return { id, data };
  }

  @MessagePattern('fail')
  fail(@Payload() { tag }) {
    throw new RpcException(`refused ${tag}`);
  }

  @EventPattern('note')
  note(@Payload() { counted }) {
    if (counted) notes++;
  }

  @MessagePattern('count')
  async *count(@Payload() { tag, to }) {
    openGenerators++;
    try {
      for (let index = 0; index < to; index++) yield { tag, index };
    } finally {
      openGenerators--;
    }
  }

  @MessagePattern('mirror')
  async *mirror(@Inbound() items: AsyncIterable<unknown>) {
    openGenerators++;
    try {
      yield* items;
    } finally {
      openGenerators--;
    }
  }
}

@Module({ imports: [RSocketModule], controllers: [SoakController] })
class SoakModule {}

const server = new RSocketServer({
  url: ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0/rsocket'],
  resume: { sessionTimeout: 1000 },
});
const app = await NestFactory.createMicroservice(SoakModule, { strategy: server, logger: ['warn', 'error'] });
await app.listen();
const connections = app.get(RSocketConnections);

async function sample(expectedConnections: number) {
  while (connections.size > expectedConnections) {
    const closes = [...connections].map(
      ({ signal }) => new Promise((resolve) => signal.addEventListener('abort', resolve)),
    );
    await Promise.all(closes);
  }
  // Buffers are freed a turn after the collection that found them dead.
  for (let pass = 0; pass < 3; pass++) {
    await setImmediate();
    gc!();
  }
  const { heapUsed, external, rss } = process.memoryUsage();
  return { heapUsed, external, rss, connections: connections.size, openGenerators, notes };
}

process.on('message', async (expectedConnections: number) =>
  process.send!(await sample(expectedConnections)),
);
process.on('disconnect', () => void app.close());
process.send!(server.addresses);
