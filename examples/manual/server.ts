import { Controller, Injectable, Module, ValidationPipe } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, EventPattern, MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import { IsNumber } from 'class-validator';
import assert from 'node:assert/strict';
import {
  ConnectPattern,
  ErrorCode,
  Inbound,
  RSocketConnections,
  RSocketContext,
  RSocketModule,
  RSocketServer,
  RSocketStream,
  RouteParam,
} from 'nest-rsocket';
import { ReplaySubject, firstValueFrom } from 'rxjs';
import { cleanUpAfter, clientOf, closeLater, collect, moduleOf, serve } from './support.js';

class PositionDto {
  @IsNumber() altitude!: number;
}

const pings = new ReplaySubject<PositionDto>();

// #region handlers
@Controller()
class RadarController {
  @MessagePattern('radar.{id}')
  find(@RouteParam('id') id: string) {
    return { id, altitude: 9000 };
  }

  @EventPattern('radar.ping')
  ping(@Payload() position: PositionDto) {
    pings.next(position);
  }

  @MessagePattern('radar.sweep')
  async *sweep() {
    for (const id of ['KL1001', 'BA431']) yield { id };
  }

  @MessagePattern('radar.track')
  async *track(@Inbound(PositionDto) positions: RSocketStream<PositionDto>) {
    for await (const position of positions) yield position.altitude;
  }
}
// #endregion handlers

// #region start
@Module({ imports: [RSocketModule], controllers: [RadarController] })
class AppModule {}
// #endregion start

@Controller()
class TowerController {
  // #region interaction
  @MessagePattern('tower.wind', { interaction: ['request-response', 'stream'] })
  wind() {
    return { knots: 12 };
  }
  // #endregion interaction

  // #region connect
  @ConnectPattern()
  connect(@Payload() callsign: string, @Ctx() context: RSocketContext): void {
    if (context.interaction !== 'setup') return;
    if (!callsign) throw new RpcException('Send a callsign');
    context.connection.locals.callsign = callsign;
  }
  // #endregion connect
}

// #region connections
@Injectable()
class Fleet {
  constructor(private readonly connections: RSocketConnections) {}

  fuelOf(callsign: string) {
    const cockpit = this.connections.find(({ locals }) => locals.callsign === callsign);
    return cockpit?.client.send<number>('cockpit.fuel');
  }
}
// #endregion connections

async function startsOnEachUrl(): Promise<void> {
  // #region start
  const server = new RSocketServer({ url: ['tcp://127.0.0.1:0', 'ws://127.0.0.1:0/rsocket'] });
  const app = await NestFactory.createMicroservice(AppModule, { strategy: server });
  await app.listen();
  const [tcpUrl, webSocketUrl] = server.addresses; // with the ports that were chosen
  // #endregion start
  closeLater(app);
  assert.match(webSocketUrl, /^ws:\/\/127\.0\.0\.1:[1-9]\d*\/rsocket$/);
  for (const client of [clientOf(tcpUrl), clientOf(webSocketUrl)]) {
    assert.deepEqual(await firstValueFrom(client.send('radar.KL1001')), { id: 'KL1001', altitude: 9000 });
  }
}

async function servesEachInteraction(): Promise<void> {
  const providers = [{ provide: 'APP_PIPE', useClass: ValidationPipe }];
  const { client } = await serve({ controllers: [RadarController], providers });
  client.emit('radar.ping', { altitude: 500 });
  assert.equal((await firstValueFrom(pings)).altitude, 500);
  assert.deepEqual(await collect(client.stream('radar.sweep')), [{ id: 'KL1001' }, { id: 'BA431' }]);
  assert.deepEqual(await collect(client.channel('radar.track', [{ altitude: 1 }, { altitude: 2 }])), [1, 2]);
  await assert.rejects(collect(client.channel('radar.track', [{ altitude: 1 }, { altitude: 'high' }])), {
    status: 400,
  });
}

async function checksConnectionsOnAnyServer(): Promise<void> {
  const { app, url, client } = await serve(
    { controllers: [TowerController], providers: [Fleet] },
    { transportId: Symbol('admin') },
  );
  await assert.rejects(client.connect(), { code: ErrorCode.REJECTED_SETUP, message: /Send a callsign/ });

  const cockpit = clientOf(url, { setup: { data: 'KL1001' }, responder: { requestResponse: () => 4200 } });
  assert.deepEqual(await collect(cockpit.stream('tower.wind')), [{ knots: 12 }]);
  await assert.rejects(collect(cockpit.channel('tower.wind', [1])), /Supported: request-response, stream$/);
  assert.equal(await firstValueFrom(app.get(Fleet).fuelOf('KL1001')!), 4200);
}

async function sharesTheHttpServer(): Promise<void> {
  const AppModule = moduleOf({ controllers: [RadarController] });
  const port = 0;
  // #region hybrid
  const app = await NestFactory.create(AppModule);
  app.connectMicroservice({ strategy: new RSocketServer({ url: '/rsocket' }) }, { inheritAppConfig: true });
  await app.startAllMicroservices();
  await app.listen(port, '127.0.0.1');
  // #endregion hybrid
  const client = clientOf(`${(await closeLater(app).getUrl()).replace('http', 'ws')}/rsocket`);
  assert.equal((await collect(client.stream('radar.sweep'))).length, 2);
}

export async function run(): Promise<void> {
  await cleanUpAfter(
    startsOnEachUrl,
    servesEachInteraction,
    checksConnectionsOnAnyServer,
    sharesTheHttpServer,
  );
}
