import { Module } from '@nestjs/common';
import { StaffModule } from '../staff/staff.module.js';
import { GatewayController } from './gateway.controller.js';

@Module({ imports: [StaffModule], controllers: [GatewayController] })
export class GatewayModule {}
