import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { RouteParam } from 'nest-rsocket';
import { Roles } from 'nest-rsocket/security';

export interface Position {
  id: string;
  feet: number;
}

@Controller()
export class RadarController {
  @Roles('TOWER')
  @MessagePattern('radar.{id}.altitude')
  async *altitude(@RouteParam('id') id: string): AsyncGenerator<Position> {
    for (let feet = 0; ; feet += 1000) {
      yield { id, feet };
      await new Promise((resolve) => setTimeout(resolve, 1000));
    }
  }
}
