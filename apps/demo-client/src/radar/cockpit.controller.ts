import { Controller } from '@nestjs/common';
import { Handle } from 'nest-rsocket';
import { cockpit } from '../../../demo-contract/src/index.js';

/** Answers the server's requests. */
@Controller()
export class CockpitController {
  @Handle(cockpit.fuel)
  minutesOfFuel(): number {
    return 25;
  }
}
