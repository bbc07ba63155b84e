import { Module } from '@nestjs/common';
import { RadarModule } from './radar/radar.module.js';

@Module({ imports: [RadarModule] })
export class AppModule {}
