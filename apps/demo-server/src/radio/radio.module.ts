import { Module } from '@nestjs/common';
import { RSocketTopicsModule } from 'nest-rsocket/topics';
import { RadioController } from './radio.controller.js';

@Module({ imports: [RSocketTopicsModule.forRoot()], controllers: [RadioController] })
export class RadioModule {}
