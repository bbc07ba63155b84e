import { Module } from '@nestjs/common';
import { RadarController } from './radar.controller.js';
import { RadarService } from './radar.service.js';
import { StationsService } from './stations.service.js';

@Module({ controllers: [RadarController], providers: [RadarService, StationsService] })
export class RadarModule {}
