import { Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { RSocketModule } from 'nest-rsocket';
import { AuthModule } from './auth/auth.module.js';
import { RadarModule } from './radar/radar.module.js';
import { StaffModule } from './staff/staff.module.js';

@Module({
  imports: [RSocketModule, AuthModule, RadarModule, StaffModule],
  providers: [{ provide: APP_PIPE, useValue: new ValidationPipe({ whitelist: true }) }],
})
export class AppModule {}
