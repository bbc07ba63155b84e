import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';

/** Answers the server's requests. */
@Controller()
export class CockpitController {
  @MessagePattern('cockpit.fuel')
  minutesOfFuel(): number {
    return 25;
  }
}
