import { BadRequestException, Controller, Inject, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import {
  ClientProxy,
  ClientProxyFactory,
  EventPattern,
  MessagePattern,
  Payload,
  RpcException,
  Transport,
} from '@nestjs/microservices';
import assert from 'node:assert/strict';
import type { AddressInfo, Server } from 'node:net';
import { RSOCKET, RSocketClient, RSocketClientModule, RSocketModule, RSocketServer } from 'nest-rsocket';
import { firstValueFrom, of, toArray } from 'rxjs';
import { QUIET, cleanUpAfter, clientOf, closeLater, collect } from './support.js';

@Controller()
class MathController {
  @MessagePattern({ cmd: 'sum' })
  sum(@Payload() numbers: number[]) {
    return numbers.reduce((total, number) => total + number, 0);
  }

  @MessagePattern('primes')
  primes() {
    return of(2, 3, 5);
  }

  @MessagePattern('is-binary')
  isBinary(@Payload() data: unknown) {
    return ArrayBuffer.isView(data);
  }

  @MessagePattern('refuse')
  refuse() {
    throw new RpcException('No');
  }

  @MessagePattern('invalid')
  invalid() {
    throw new BadRequestException('Not a number');
  }

  @EventPattern('reset')
  reset(@Payload() _reason: unknown) {}

  // #region one-transport
  @MessagePattern('count', RSOCKET)
  async *count() {
    yield* [1, 2, 3];
  }

  @MessagePattern('legacy', Transport.TCP)
  legacy() {
    return 'TCP only';
  }
  // #endregion one-transport
}

// #region server
@Module({ imports: [RSocketModule], controllers: [MathController] })
class AppModule {}
// #endregion server

async function replacesTcp(): Promise<void> {
  const url = 'memory://math';
  // #region server
  // Before: { transport: Transport.TCP, options: { host, port } }
  const app = await NestFactory.createMicroservice(AppModule, { strategy: new RSocketServer({ url }) });
  await app.listen();
  // #endregion server
  closeLater(app);

  // #region client
  @Injectable()
  class Calculator {
    constructor(@Inject('MATH') private readonly math: ClientProxy) {}

    sum(numbers: number[]) {
      return this.math.send<number>({ cmd: 'sum' }, numbers);
    }
  }

  @Module({
    // Before: ClientsModule.register([{ name: 'MATH', transport: Transport.TCP, options: { host, port } }])
    imports: [RSocketClientModule.register({ name: 'MATH', url })],
    providers: [Calculator],
  })
  class CallerModule {}
  // #endregion client
  const caller = closeLater(await NestFactory.createApplicationContext(CallerModule, QUIET));
  assert.equal(await firstValueFrom(caller.get(Calculator).sum([1, 2, 3])), 6);
}

async function startBoth(): Promise<{ tcp: ClientProxy; rsocket: RSocketClient }> {
  const [host, port, url] = ['127.0.0.1', 0, 'memory://both'];
  // #region both
  const app = await NestFactory.create(AppModule);
  const shared = { inheritAppConfig: true };
  app.connectMicroservice({ transport: Transport.TCP, options: { host, port } }, shared);
  app.connectMicroservice({ strategy: new RSocketServer({ url }) }, shared);
  await app.startAllMicroservices();
  await app.init(); // or app.listen(httpPort), to serve HTTP too
  // #endregion both
  const bound = closeLater(app).getMicroservices()[0].unwrap<Server>().address() as AddressInfo;
  const tcp = ClientProxyFactory.create({ transport: Transport.TCP, options: { host, port: bound.port } });
  return { tcp: closeLater(tcp), rsocket: clientOf(url) };
}

const values = (client: ClientProxy, pattern: unknown, data: unknown = {}) =>
  firstValueFrom(client.send<unknown>(pattern, data).pipe(toArray()));

async function servesBoth(): Promise<void> {
  const { tcp, rsocket } = await startBoth();
  for (const client of [tcp, rsocket]) {
    assert.deepEqual(await values(client, { cmd: 'sum' }, [1, 2]), [3]);
    assert.deepEqual(await values(client, 'primes'), [2, 3, 5]);
  }
  assert.deepEqual(await collect(rsocket.stream('count')), [1, 2, 3]);
  assert.deepEqual(await values(tcp, 'legacy'), ['TCP only']);
  await assert.rejects(values(rsocket, 'legacy'), { status: 404 });
  await assert.rejects(values(tcp, 'count'), /no matching message handler/);
}

async function differsAsTheTableSays(): Promise<void> {
  const { tcp, rsocket } = await startBoth();
  await assert.rejects(values(tcp, 'refuse'), { status: 'error', message: 'No' });
  await assert.rejects(values(rsocket, 'refuse'), { name: 'RSocketError', message: 'No' });
  await assert.rejects(values(tcp, 'invalid'), { message: 'Internal server error' });
  await assert.rejects(values(rsocket, 'invalid'), { message: 'Not a number', status: 400 });
  await assert.rejects(values(tcp, 'primes', null), /invalid data or message pattern/);
  assert.deepEqual(await values(rsocket, 'primes', null), [2, 3, 5]);
  assert.deepEqual(await values(tcp, 'is-binary', Buffer.of(1)), [false]);
  assert.deepEqual(await values(rsocket, 'is-binary', Buffer.of(1)), [true]);
  await assert.doesNotReject(values(tcp, 'reset'));
  await assert.rejects(values(rsocket, 'reset'), { status: 400 });
}

export async function run(): Promise<void> {
  await cleanUpAfter(replacesTcp, servesBoth, differsAsTheTableSays);
}
