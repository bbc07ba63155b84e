import { Module } from '@nestjs/common';
import { RadarModule } from './radar/radar.module.js';
import { StaffModule } from './staff/staff.module.js';

@Module({ imports: [RadarModule, StaffModule] })
export class AppModule {}
