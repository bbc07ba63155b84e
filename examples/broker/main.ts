// Two instances of a service and a caller, which know only the broker. docs/broker.md tells how to start one.
import 'reflect-metadata';
import type { INestApplicationContext } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { RSocketClient } from 'nest-rsocket';
import { brokerOptions, withAddress } from 'nest-rsocket/broker';
import { lastValueFrom, toArray } from 'rxjs';
import { GreeterModule } from './greeter.module.js';

async function startGreeter(broker: string, zone: string): Promise<INestApplicationContext> {
  const app = await NestFactory.createApplicationContext(GreeterModule.register(broker, zone), {
    logger: ['warn', 'error'],
  });
  await app.get(RSocketClient).connect();
  return app;
}

async function main(broker = 'tcp://127.0.0.1:8001'): Promise<void> {
  // #region caller
  const client = new RSocketClient(
    brokerOptions({
      serviceName: 'visitor',
      brokers: broker,
      address: {
        'greeter.*': 'greeter',
        'greeter.roll-call': { service: 'greeter', routing: 'multicast' },
      },
    }),
  );
  // #endregion caller
  await client.connect();
  const greeters = [await startGreeter(broker, 'north'), await startGreeter(broker, 'south')];

  // The broker takes the instances in turn, unless a tag picks one.
  console.log(await lastValueFrom(client.send('greeter.hello', 'Ada')));
  console.log(await lastValueFrom(client.send('greeter.hello', 'Alan')));
  // #region address
  const inTheSouth = withAddress({ service: 'greeter', tags: { Zone: 'south' } });
  console.log(await lastValueFrom(client.send('greeter.hello', 'Grace', inTheSouth)));
  // #endregion address

  const zones = await lastValueFrom(client.stream<string>('greeter.roll-call').pipe(toArray()));
  console.log(`On duty: ${zones.sort().join(', ')}`);

  await Promise.all([client, ...greeters].map((part) => part.close()));
}

main(process.argv[2]).catch(({ message }: Error) => {
  console.error(`${message}\nThe example needs a running broker: see docs/broker.md.`);
  process.exit(1);
});
