import { Module } from '@nestjs/common';
import { RSocketClientModule } from 'nest-rsocket';
import { serverUrl } from '../server-url.js';
import { CockpitController } from './cockpit.controller.js';
import { RadarTour } from './radar.tour.js';

@Module({
  imports: [
    RSocketClientModule.registerAsync({
      useFactory: () => ({ url: serverUrl(), controllers: [CockpitController] }),
    }),
  ],
  controllers: [CockpitController],
  providers: [RadarTour],
})
export class RadarModule {}
