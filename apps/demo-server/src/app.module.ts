import { Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { RSocketModule } from 'nest-rsocket';
import { RadarModule } from './radar/radar.module.js';

@Module({
  imports: [RSocketModule, RadarModule],
  providers: [{ provide: APP_PIPE, useValue: new ValidationPipe({ whitelist: true }) }],
})
export class AppModule {}
