import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, EventPattern, MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import { ConnectPattern, Inbound, RSocketClient, RSocketClientModule } from 'nest-rsocket';
import { brokerOptions } from 'nest-rsocket/broker';
import { CurrentUser, RSocketSecurityModule, Roles } from 'nest-rsocket/security';
import { NEVER, startWith } from 'rxjs';
import { Mailbox } from '../../support/events.js';

export const SECRET = 'a secret of thirty-two bytes, or more';

/** One instance of the service `radar`, registered by the time it resolves. Its zone is its name. */
export async function startRadar(name: string, brokers: string | string[], options: object = {}) {
  const notes = new Mailbox<unknown>();

  @Controller()
  class RadarController {
    @MessagePattern('name')
    name() {
      return name;
    }

    @MessagePattern('echo')
    echo(@Payload() value: unknown) {
      return value;
    }

    @MessagePattern('count')
    *count(@Payload() count: number) {
      for (let i = 0; i < count; i++) yield i;
    }

    @MessagePattern('double')
    async *double(@Inbound() numbers: AsyncIterable<number>) {
      for await (const number of numbers) yield 2 * number;
    }

    @MessagePattern('watch')
    watch() {
      return NEVER.pipe(startWith(name));
    }

    @EventPattern('note')
    note(@Payload() note: unknown) {
      notes.put(note);
    }

    @ConnectPattern('push')
    push(@Ctx() context: any) {
      notes.put(context.request.readMetadata('text/plain'));
    }

    @MessagePattern('fail')
    fail(@Payload() isMeant: boolean) {
      throw isMeant ? new RpcException('No such aircraft') : new Error('a secret');
    }

    @MessagePattern('staff.who')
    who(@CurrentUser('name') user: unknown) {
      return user;
    }

    @Roles('ADMIN')
    @MessagePattern('staff.admin')
    admin() {
      return 'done';
    }

    @MessagePattern('staff.track')
    async *track(@Inbound() items: AsyncIterable<unknown>, @CurrentUser('name') user: unknown) {
      for await (const item of items) yield [user, item];
    }

    @EventPattern('staff.note')
    signedNote(@CurrentUser('name') user: unknown) {
      notes.put(user);
    }
  }

  @Module({
    imports: [
      RSocketSecurityModule.forRoot({
        jwt: { secret: SECRET },
        simple: {
          users: [
            { username: 'ada', password: '{noop}right', roles: ['ADMIN'] },
            { username: 'bob', password: '{noop}right', roles: ['USER'] },
          ],
          throttle: { attempts: 1, delay: 60_000 },
        },
        rules: (rules) => rules.route('staff.**').authenticated().anyExchange().permitAll(),
      }),
      RSocketClientModule.register({
        ...brokerOptions({ serviceName: 'radar', brokers, tags: { Zone: name }, gracePeriod: 0, ...options }),
        controllers: 'all',
      }),
    ],
    controllers: [RadarController],
  })
  class RadarModule {}

  const app = await NestFactory.createApplicationContext(RadarModule, { logger: false, abortOnError: false });
  const client = app.get(RSocketClient);
  await client.connect();
  return { client, notes, close: () => app.close() };
}
