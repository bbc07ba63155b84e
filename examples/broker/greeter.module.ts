import { Controller, Inject, Module, type DynamicModule } from '@nestjs/common';
import { MessagePattern, Payload } from '@nestjs/microservices';
import { RSocketClientModule } from 'nest-rsocket';
import { brokerOptions } from 'nest-rsocket/broker';

const ZONE = Symbol('zone');

@Controller()
class GreeterController {
  constructor(@Inject(ZONE) private readonly zone: string) {}

  @MessagePattern('greeter.hello')
  hello(@Payload() name: string): string {
    return `Hello ${name}, from ${this.zone}`;
  }

  @MessagePattern('greeter.roll-call')
  rollCall(): string {
    return this.zone;
  }
}

/** One instance of the service. It listens on no port: its requests come over its connection to the broker. */
@Module({ controllers: [GreeterController] })
export class GreeterModule {
  static register(broker: string, zone: string): DynamicModule {
    // #region serve
    const options = brokerOptions({ serviceName: 'greeter', brokers: broker, tags: { Zone: zone } });
    const connection = RSocketClientModule.register({ ...options, controllers: 'all' });
    // #endregion serve
    return {
      module: GreeterModule,
      imports: [connection],
      providers: [{ provide: ZONE, useValue: zone }],
    };
  }
}
