import { Controller, NotFoundException } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import { Inbound, RSocketContext, RSocketError, RSocketStream, RouteParam } from 'nest-rsocket';
import { CurrentUser } from 'nest-rsocket/security';
import { once } from 'node:events';
import { of } from 'rxjs';
import { Mailbox, nextTurn } from '../support/events.js';

/** What the scenarios call. They learn what happened here from `events.next`, `pulled` and `peak`. */
@Controller()
export class PeerController {
  onShutdown = (): void => {};
  private readonly events = new Mailbox<unknown>();
  private pulledItems = 0;
  private running = 0;
  private mostRunning = 0;

  @MessagePattern('events.next')
  nextEvent() {
    return this.events.next();
  }

  @MessagePattern('echo')
  echo(@Payload() data: unknown) {
    return data;
  }

  @MessagePattern('greet.{name}')
  greet(@RouteParam('name') name: string) {
    return `Hello, ${name}`;
  }

  @MessagePattern('several')
  several() {
    return of(1, 2, 3);
  }

  @EventPattern('note')
  note(@Payload() note: unknown) {
    this.events.put(note);
  }

  @MessagePattern('count')
  async *count(@Payload() length: number) {
    try {
      for (let item = 0; item < length; item++) {
        this.pulledItems++;
        yield item;
      }
    } finally {
      this.events.put('count ended');
    }
  }

  @MessagePattern('pulled')
  pulled() {
    return this.pulledItems;
  }

  @MessagePattern('mirror')
  async *mirror(@Inbound() items: RSocketStream<unknown>) {
    try {
      for await (const item of items) yield item;
    } finally {
      this.events.put('mirror ended');
    }
  }

  @MessagePattern('hang')
  async hang(@Ctx() { signal }: RSocketContext) {
    this.events.put('hang started');
    await once(signal, 'abort');
    this.events.put('hang ended');
  }

  @MessagePattern('fail.{kind}')
  fail(@RouteParam('kind') kind: string) {
    throw {
      rsocket: new RSocketError('Closed', { code: 0x301, status: 409, details: { runway: '18R' } }),
      http: new NotFoundException('No such flight'),
      rpc: new RpcException({ message: 'Too heavy', status: 422, tons: 600 }),
      plain: new Error('A secret'),
    }[kind];
  }

  @MessagePattern('fail-late')
  async *failLate() {
    yield 'first';
    throw new RSocketError('Lost', { status: 410, details: [1] });
  }

  @MessagePattern('work')
  async work() {
    this.mostRunning = Math.max(this.mostRunning, ++this.running);
    await nextTurn();
    return this.running--;
  }

  @MessagePattern('peak')
  peak() {
    return this.mostRunning;
  }

  @MessagePattern('whoami')
  whoami(@CurrentUser('name') name: string) {
    return name;
  }

  @EventPattern('shutdown')
  shutdown() {
    this.onShutdown();
  }
}
