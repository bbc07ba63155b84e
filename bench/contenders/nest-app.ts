import { Controller, Module, type ModuleMetadata, type NestInterceptor, type Provider } from '@nestjs/common';
import { APP_INTERCEPTOR, NestFactory } from '@nestjs/core';
import { EventPattern, MessagePattern, Payload, type MicroserviceOptions } from '@nestjs/microservices';
import { from, fromEvent, lastValueFrom, map, range, takeUntil, type Observable } from 'rxjs';
import { type BenchClient, type OnItem } from '../contender.js';
import { countOneWay, message, messages, tally, type Message, type Tally } from '../messages.js';

export const rangeOf = (count: number): Observable<Message> =>
  range(0, count).pipe(map((seq) => message(seq)));

const passThrough: NestInterceptor = { intercept: (_context, next) => next.handle() };
export const NO_OP_INTERCEPTOR: Provider = { provide: APP_INTERCEPTOR, useValue: passThrough };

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

  @MessagePattern('range')
  range(@Payload() count: number): Observable<Message> {
    return rangeOf(count);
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
    stream: (count, onItem, { source, signal }) =>
      readUntil(signal, client.send(source === 'range' ? 'range' : 'observable', count), onItem),
  };
}

export function readUntil(
  signal: AbortSignal | undefined,
  items: Observable<unknown>,
  onItem: OnItem,
): Promise<void> {
  return (signal ? items.pipe(takeUntil(fromEvent(signal, 'abort'))) : items).forEach(onItem);
}
