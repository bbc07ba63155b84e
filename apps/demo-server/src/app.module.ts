import { Module } from '@nestjs/common';
import { RSocketModule } from 'nest-rsocket';
import { AuthModule } from './auth/auth.module.js';
import { RadarModule } from './radar/radar.module.js';
import { RadioModule } from './radio/radio.module.js';
import { StaffModule } from './staff/staff.module.js';

@Module({ imports: [RSocketModule, AuthModule, RadarModule, RadioModule, StaffModule] })
export class AppModule {}
