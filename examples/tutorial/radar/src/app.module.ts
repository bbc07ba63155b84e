import { Module } from '@nestjs/common';
import { RSocketModule } from 'nest-rsocket';
import { hashPassword, RSocketSecurityModule } from 'nest-rsocket/security';
import { RadarController } from './radar.controller.js';

const users = [
  { username: 'ada', password: await hashPassword('ada-demo'), roles: ['TOWER'] },
  { username: 'bob', password: await hashPassword('bob-demo'), roles: [] },
];

@Module({
  imports: [RSocketModule, RSocketSecurityModule.forRoot({ simple: { users } })],
  controllers: [RadarController],
})
export class AppModule {}
