import { Controller, Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, Payload } from '@nestjs/microservices';
import assert from 'node:assert/strict';
import { RSocketClient, RSocketClientModule, RouteParam, type RSocketConnection } from 'nest-rsocket';
import { NEVER, firstValueFrom, of, toArray } from 'rxjs';
import { QUIET, cleanUpAfter, closeLater, serve } from './support.js';

interface Blip {
  altitude: number;
}

@Controller()
class RadarController {
  @MessagePattern('radar.{id}')
  find(@RouteParam('id') id: string) {
    return { id };
  }

  @MessagePattern('radar.sweep')
  *sweep(@Payload('below') below: number) {
    for (const altitude of [9000, 15_000, 31_000]) if (altitude < below) yield { altitude };
  }

  @MessagePattern('runways')
  runways() {
    return of('18R', '27');
  }

  @MessagePattern('silence')
  silence() {
    return NEVER;
  }
}

async function isInjected(): Promise<void> {
  const { url } = await serve({ controllers: [RadarController] });
  // #region module
  @Injectable()
  class Tower {
    constructor(private readonly radar: RSocketClient) {}

    locate(id: string) {
      return this.radar.send('radar.{id}', undefined, { params: { id } });
    }
  }

  @Module({ imports: [RSocketClientModule.register({ url })], providers: [Tower] })
  class AppModule {}
  // #endregion module
  const app = closeLater(await NestFactory.createApplicationContext(AppModule, QUIET));
  assert.deepEqual(await firstValueFrom(app.get(Tower).locate('KL1001')), { id: 'KL1001' });
}

async function calls(): Promise<void> {
  const { client } = await serve({ controllers: [RadarController] });
  const stored: Blip[] = [];
  const store = async (blip: Blip) => stored.push(blip);
  // #region calls
  const aircraft = await firstValueFrom(client.send('radar.KL1001', undefined, { timeout: 5000 }));

  for await (const blip of client.stream<Blip>('radar.sweep', { below: 20_000 })) await store(blip);
  // #endregion calls
  assert.deepEqual(aircraft, { id: 'KL1001' });
  assert.deepEqual(stored, [{ altitude: 9000 }, { altitude: 15_000 }]);
  assert.deepEqual(await firstValueFrom(client.send('runways').pipe(toArray())), ['18R', '27']);
  await assert.rejects(firstValueFrom(client.stream('silence', undefined, { timeout: 1 })), { status: 504 });
}

async function answersTheServer(): Promise<void> {
  const { server, url } = await serve({});
  const connected = new Promise<RSocketConnection>((resolve) => server.on('connection', resolve));
  // #region controllers
  @Controller()
  class CockpitController {
    @MessagePattern('cockpit.fuel')
    fuel() {
      return 4200;
    }
  }

  @Module({
    imports: [RSocketClientModule.register({ url, controllers: [CockpitController] })],
    controllers: [CockpitController],
  })
  class AppModule {}
  // #endregion controllers
  closeLater(await NestFactory.createApplicationContext(AppModule, QUIET));
  assert.equal(await firstValueFrom((await connected).client.send('cockpit.fuel')), 4200);
}

export async function run(): Promise<void> {
  await cleanUpAfter(isInjected, calls, answersTheServer);
}
