import 'reflect-metadata';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RSocketClient, RSocketServer } from 'nest-rsocket';
import { RSocketRpcModule, createRpcClient } from 'nest-rsocket/rpc';
import { Thermometer } from './gen/thermometer_pb.js';
import { ThermometerController } from './thermometer.controller.js';

@Module({ imports: [RSocketRpcModule], controllers: [ThermometerController] })
class AppModule {}

const server = new RSocketServer({ url: 'tcp://127.0.0.1:0' });
const app = await NestFactory.createMicroservice(AppModule, { strategy: server, logger: ['warn', 'error'] });
await app.listen();

const client = new RSocketClient({ url: server.addresses[0] });
// #region client
const thermometer = createRpcClient(Thermometer, client);
// #endregion client
const readings = [
  { place: 'Oslo', celsius: -2 },
  { place: 'Lima', celsius: 19 },
  { place: 'Oslo', celsius: 4 },
];

try {
  // Fire-and-forget, since it returns Empty.
  for (const reading of readings) await thermometer.record(reading);

  // #region client
  const latest = await thermometer.latest({ name: 'Oslo' });
  console.log(`Latest in Oslo: ${latest.celsius} °C`);
  // #endregion client

  for await (const { celsius } of thermometer.history({ name: 'Oslo' })) {
    console.log(`Oslo was at ${celsius} °C`);
  }

  const warmest = await thermometer.warmest(readings);
  console.log(`Warmest: ${warmest.place}`);

  // #region client
  for await (const alert of thermometer.watchForFrost(readings, { userMetadata: 'night shift' })) {
    console.log(alert.text);
  }
  // #endregion client
} finally {
  await client.close();
  await app.close();
}
