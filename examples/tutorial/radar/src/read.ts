import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RSocketClient, RSocketClientModule } from 'nest-rsocket';
import type { Position } from './radar.controller.js';

@Injectable()
class Tower {
  constructor(private readonly radar: RSocketClient) {}

  async watch(id: string) {
    const positions = this.radar.stream<Position>('radar.{id}.altitude', undefined, { params: { id } });
    for await (const { feet } of positions) {
      console.log(`${id} is at ${feet} ft`);
      if (feet >= 2000) break; // cancels the stream, which ends the server's generator
    }
  }
}

@Module({
  imports: [
    RSocketClientModule.register({
      url: 'tcp://127.0.0.1:7878',
      auth: { username: 'ada', password: 'ada-demo' },
    }),
  ],
  providers: [Tower],
})
class TowerModule {}

const app = await NestFactory.createApplicationContext(TowerModule, { logger: ['error', 'warn'] });
await app.get(Tower).watch('KL1001');
await app.close();
