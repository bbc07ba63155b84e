import { Controller } from '@nestjs/common';
import { Ctx, Payload } from '@nestjs/microservices';
import { Handle, RSocketContext } from 'nest-rsocket';
import { Topics, type Subscription } from 'nest-rsocket/topics';
import { radio, type Transmission } from '../../../demo-contract/src/index.js';

const TOPIC = 'radio';

@Controller()
export class RadioController {
  constructor(private readonly topics: Topics) {}

  @Handle(radio.say)
  async say(@Payload() transmission: Transmission): Promise<void> {
    await this.topics.publish(TOPIC, transmission);
  }

  /** The context holds the position of a listener that comes back. */
  @Handle(radio.listen)
  listen(@Ctx() context: RSocketContext): Subscription<Transmission> {
    return this.topics.subscribe(TOPIC, context);
  }
}
