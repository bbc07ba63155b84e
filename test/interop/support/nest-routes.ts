import { Controller, Inject } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import {
  ConnectPattern,
  Inbound,
  MetadataParam,
  RouteParam,
  RSocketContext,
  RSocketError,
  type RSocketStream,
} from 'nest-rsocket';
import { from, type Observable } from 'rxjs';
import { Observations } from './observations.js';
import { CUSTOM_CODE, padded, range, TENANT_TYPE } from './samples.js';

/** The routes of the Spring peer, written for Nest. */
@Controller()
export class SharedRoutes {
  constructor(@Inject(Observations) private readonly observations: Observations) {}

  @MessagePattern('echo.object')
  object(@Payload() aircraft: object) {
    return aircraft;
  }

  @MessagePattern('echo.bytes')
  bytes(@Payload() bytes: Uint8Array) {
    return bytes;
  }

  /** The brackets show whether quotes or a CBOR header ended up inside the string. */
  @MessagePattern('bracket')
  bracket(@Payload() text: string) {
    return `[${text}]`;
  }

  @MessagePattern('double')
  double(@Payload() amount: number) {
    return amount + amount;
  }

  @MessagePattern('present')
  present(@Payload() data: unknown) {
    return { present: data !== undefined };
  }

  @MessagePattern('nothing')
  nothing() {}

  @MessagePattern('größe.{name}')
  variable(@RouteParam('name') name: string) {
    return { name };
  }

  @MessagePattern('never.{key}')
  async never(@RouteParam('key') key: string, @Ctx() { signal }: RSocketContext) {
    this.report(key, 'started');
    await new Promise((resolve) => signal.addEventListener('abort', resolve));
    this.report(key, 'cancelled');
  }

  /** Answers with what the test puts under `<key>.answer`. */
  @MessagePattern('held.{key}')
  held(@RouteParam('key') key: string) {
    this.report(key, 'started');
    return this.observations.of(`${key}.answer`).take();
  }

  @EventPattern('notify.object.{key}')
  notifyObject(@RouteParam('key') key: string, @Payload() aircraft: object) {
    this.report(key, aircraft);
  }

  @EventPattern('notify.string.{key}')
  notifyString(@RouteParam('key') key: string, @Payload() text: string) {
    this.report(key, text);
  }

  @EventPattern('notify.metadata.{key}')
  notifyMetadata(@RouteParam('key') key: string, @MetadataParam(TENANT_TYPE) tenant: string) {
    this.report(key, tenant);
  }

  @ConnectPattern('push.{key}')
  push(@RouteParam('key') key: string, @MetadataParam(TENANT_TYPE) tenant: string) {
    this.report(key, tenant);
  }

  @MessagePattern('count.{to}')
  async *count(@RouteParam('to') to: string) {
    yield* range(Number(to));
  }

  @MessagePattern('padded.{to}.{width}')
  async *padded(@RouteParam('to') to: string, @RouteParam('width') width: string) {
    yield* padded(Number(to), Number(width));
  }

  @MessagePattern('words')
  words(@Payload() sentence: string): Observable<string> {
    return from(sentence.split(' '));
  }

  @MessagePattern('repeat.bytes')
  async *repeat(@Payload() bytes: Uint8Array) {
    yield* [bytes, bytes];
  }

  @MessagePattern('endless.{key}')
  async *endless(@RouteParam('key') key: string) {
    let pulled = 0;
    try {
      for (;;) yield ++pulled;
    } finally {
      this.report(key, 'cancelled');
      this.report(`${key}.pulled`, pulled);
    }
  }

  @MessagePattern('channel.objects')
  channelObjects(@Inbound() input: RSocketStream<object>) {
    return input;
  }

  @MessagePattern('channel.bracket')
  async *channelBracket(@Inbound(String) input: RSocketStream<string>) {
    for await (const text of input) yield `[${text}]`;
  }

  @MessagePattern('channel.bytes')
  async *channelBytes(@Inbound(Uint8Array) input: RSocketStream<Uint8Array>) {
    yield* input;
  }

  @MessagePattern('channel.sum')
  async sum(@Inbound() input: RSocketStream<number>) {
    let total = 0;
    for await (const item of input) total += item;
    return total;
  }

  /** Reads one item, cancels its input and only then answers. */
  @MessagePattern('channel.early')
  async *early(@Inbound() input: RSocketStream<number>) {
    let first = 0;
    for await (first of input) break;
    yield* [first, first + 1, first + 2];
  }

  @MessagePattern('channel.watched.{key}')
  async *watched(
    @RouteParam('key') key: string,
    @Inbound() input: RSocketStream<number>,
    @Ctx() context: RSocketContext,
  ) {
    try {
      yield* input;
    } finally {
      this.report(key, context.signal.aborted ? 'cancelled' : 'ended');
    }
  }

  @MessagePattern('fail')
  fail() {
    throw new RpcException('Runway closed');
  }

  @MessagePattern('fail.custom')
  failCustom() {
    throw new RSocketError('Out of fuel', { code: CUSTOM_CODE, details: { litres: 0 } });
  }

  @MessagePattern('fail.unexpected')
  failUnexpectedly() {
    throw new Error('Private detail');
  }

  @MessagePattern('fail.stream')
  async *failStream() {
    yield* [1, 2];
    throw new RpcException('Radar lost');
  }

  @MessagePattern('fail.channel')
  async *failChannel(@Inbound() input: RSocketStream<number>) {
    for await (const item of input) {
      if (item < 0) throw new RpcException('Below ground');
      yield item;
    }
  }

  private report(key: string, value: unknown) {
    this.observations.of(key).put(value);
  }
}

/** For the server only. */
@Controller()
export class SetupRoutes {
  constructor(@Inject(Observations) private readonly observations: Observations) {}

  /** Hands the test the server's means to call this client. */
  @ConnectPattern('join.{name}')
  join(@RouteParam('name') name: string, @Ctx() context: RSocketContext) {
    this.observations.of(name).put(context.connection.client);
  }

  @ConnectPattern('hello.{key}')
  hello(
    @RouteParam('key') key: string,
    @Payload() data: object,
    @MetadataParam(TENANT_TYPE) tenant: string,
    @Ctx() context: RSocketContext,
  ) {
    this.observations.of(key).put({ data, tenant, dataMimeType: context.connection.dataMimeType });
  }

  @ConnectPattern('refuse')
  refuse() {
    throw new RpcException('Airspace closed');
  }
}
