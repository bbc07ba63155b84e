import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { RouteParam, RSocketClient, RSocketModule, RSocketServer } from 'nest-rsocket';

@Controller()
class RadarController {
  @MessagePattern('radar.{id}.altitude')
  async *altitude(@RouteParam('id') id: string) {
    for (let feet = 0; feet <= 3000; feet += 1000) yield { id, feet }; // pauses for a slow client
  }
}

@Module({ imports: [RSocketModule], controllers: [RadarController] })
class AppModule {}

async function main() {
  const url = 'tcp://127.0.0.1:7878';
  const app = await NestFactory.createMicroservice(AppModule, { strategy: new RSocketServer({ url }) });
  await app.listen();

  const client = new RSocketClient({ url });
  for await (const position of client.stream('radar.KL1001.altitude')) console.log(position);
  await client.close();
  await app.close();
}
void main();
