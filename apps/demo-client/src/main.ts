import { NestFactory } from '@nestjs/core';
import { AppModule } from './app.module.js';
import { RadarTour } from './radar/radar.tour.js';

const app = await NestFactory.createApplicationContext(AppModule, { logger: ['error'] });
try {
  for await (const line of app.get(RadarTour).run()) console.log(line);
} catch (error) {
  console.error(`The tour failed: ${(error as Error).message}`);
  process.exitCode = 1;
} finally {
  await app.close();
}
