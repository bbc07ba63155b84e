import { Controller, Module, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern, MessagePattern, Payload, type MicroserviceOptions } from '@nestjs/microservices';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { from, fromEvent, lastValueFrom, map, range, takeUntil, type Observable } from 'rxjs';
import { HOST, type BenchClient } from '../contender.js';
import { countOneWay, message, messages, tally, type Message, type Tally } from '../messages.js';

/** The handlers that Nest's transports share. */
@Controller()
export class BenchController {
  @MessagePattern('echo')
  echo(@Payload() request: unknown): unknown {
    return request;
  }

  @EventPattern('note')
  note(@Payload() note: unknown): void {
    countOneWay(note);
  }

  @MessagePattern('tally')
  tally(): Tally {
    return tally;
  }

  /** For transports that stream only Observables. */
  @MessagePattern('observable')
  observable(@Payload() count: number): Observable<Message> {
    return from(messages(count));
  }

  /** The fastest source for a transport that has no flow control. */
  @MessagePattern('range')
  range(@Payload() count: number): Observable<Message> {
    return range(0, count).pipe(map((seq) => message(seq)));
  }
}

export async function serveNest(
  options: MicroserviceOptions,
  metadata: ModuleMetadata = { controllers: [BenchController] },
): Promise<void> {
  @Module(metadata)
  class BenchModule {}

  const app = await NestFactory.createMicroservice(BenchModule, { ...options, logger: ['error', 'warn'] });
  await app.listen();
}

interface Caller {
  send(route: string, data: unknown): Observable<unknown>;
  emit(route: string, data: unknown): unknown;
}

/** The calls that `BenchController` answers. */
export function nestClient(client: Caller): Omit<BenchClient, 'bytes' | 'channel'> {
  return {
    request: (request, route = 'echo') => lastValueFrom(client.send(route, request)),
    batch: (batch) => lastValueFrom(client.send('echo', batch)),
    emit: (note) => void client.emit('note', note),
    tally: () => lastValueFrom(client.send('tally', {})) as Promise<Tally>,
    stream: (count, onItem) => client.send('observable', count).forEach(onItem),
    longStream: (count, onItem, signal) =>
      client
        .send('range', count)
        .pipe(takeUntil(fromEvent(signal, 'abort')))
        .forEach(onItem),
  };
}

/** Nest's own transports do not tell which port they bound, or take port 0 for "not set". */
export async function freePort(): Promise<number> {
  const probe = createServer().listen(0, HOST);
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}
