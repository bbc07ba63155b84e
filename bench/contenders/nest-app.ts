import { Controller, Module, type INestMicroservice, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Payload, type MicroserviceOptions } from '@nestjs/microservices';
import { from, lastValueFrom, type Observable } from 'rxjs';
import type { BenchClient } from '../contender.js';
import { message, messages, type Message } from '../messages.js';

@Controller()
class BenchController {
  @MessagePattern('echo')
  echo(@Payload() request: Message): Message {
    return request;
  }

  @MessagePattern('generator')
  async *generator(@Payload() count: number): AsyncGenerator<Message> {
    // Not `yield* messages(count)`: a second generator would add to the cost of each item.
    for (let seq = 0; seq < count; seq++) yield message(seq);
  }

  /** The same source, for transports that stream only Observables. */
  @MessagePattern('observable')
  observable(@Payload() count: number): Observable<Message> {
    return from(messages(count));
  }
}

/** Every Nest contender serves this one application. */
export async function serveNest(
  options: MicroserviceOptions,
  imports: ModuleMetadata['imports'] = [],
): Promise<INestMicroservice> {
  @Module({ imports, controllers: [BenchController] })
  class BenchModule {}

  const app = await NestFactory.createMicroservice(BenchModule, { ...options, logger: ['error', 'warn'] });
  await app.listen();
  return app;
}

type Call = (route: string, data: unknown) => Observable<unknown>;

/** `stream` is for a transport that has a call of its own for streams, and serves generators. */
export function nestClient(send: Call, stream?: Call): BenchClient {
  return {
    request: (request) => lastValueFrom(send('echo', request)),
    stream: (count, onItem) =>
      (stream ? stream('generator', count) : send('observable', count)).forEach(onItem),
  };
}
