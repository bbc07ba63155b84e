import { NestFactory } from '@nestjs/core';
import { parseArgs } from 'node:util';
import { AppModule } from './app.module.js';
import { GatewayModule } from './gateway/gateway.module.js';
import { RadarTour } from './radar/radar.tour.js';
import { StaffTour } from './staff/staff.tour.js';

async function runTours(): Promise<void> {
  const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
  try {
    for (const tour of [app.get(RadarTour), app.get(StaffTour)]) {
      for await (const line of tour.run()) console.log(line);
    }
  } catch (error) {
    console.error(`The tour failed: ${(error as Error).message}`);
    process.exitCode = 1;
  } finally {
    await app.close();
  }
}

async function serveGateway(): Promise<void> {
  const app = await NestFactory.create(GatewayModule, { logger: ['error', 'warn'] });
  app.enableShutdownHooks();
  await app.listen(process.env.HTTP_PORT ?? 3000, '127.0.0.1');
  console.log(`Gateway listening on ${await app.getUrl()}`);
}

const { values } = parseArgs({ options: { gateway: { type: 'boolean' } } });
await (values.gateway ? serveGateway() : runTours());
