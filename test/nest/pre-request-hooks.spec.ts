// With no interceptor, a stream's items go past rxjs. A hook is the one other thing that may want to see them.
import { Controller } from '@nestjs/common';
import { MessagePattern, NestMicroservice } from '@nestjs/microservices';
import { tracked } from 'nest-rsocket';
import { map, of } from 'rxjs';
import { collect } from '../support/events.js';
import { startApp } from '../support/nest.js';

@Controller()
class Feed {
  @MessagePattern('numbers') async *numbers() {
    yield* [1, 2, 3];
  }
  @MessagePattern('tracked') async *tracked() {
    for (const value of [1, 2]) yield tracked(String(value), value);
  }
  @MessagePattern('nested') async *nested() {
    yield* [1, of(2, 3)];
  }
}

it('sends plain, tracked and nested items when nothing is in between', async () => {
  const { client } = await startApp({ controllers: [Feed] });
  const read = ['numbers', 'tracked', 'nested'].map((route) => collect(client.stream(route)));
  expect(await Promise.all(read)).toEqual([
    [1, 2, 3],
    [1, 2],
    [1, 2, 3],
  ]);
});

const whereNestHasHooks = 'registerPreRequestHook' in NestMicroservice.prototype ? it : it.skip;

whereNestHasHooks('shows each item of a generator to a pre-request hook', async () => {
  const { client } = await startApp({
    controllers: [Feed],
    configure: (app) =>
      app.registerPreRequestHook((_context, next) => next().pipe(map((item: number) => item * 10))),
  });
  expect(await collect(client.stream('numbers'))).toEqual([10, 20, 30]);
});
