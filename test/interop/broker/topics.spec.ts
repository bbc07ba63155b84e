import { Controller } from '@nestjs/common';
import { Ctx, MessagePattern } from '@nestjs/microservices';
import { RSocketClientModule } from 'nest-rsocket';
import { brokerOptions } from 'nest-rsocket/broker';
import { connect } from 'nest-rsocket/core';
import { RSocketTopicsModule, Topics } from 'nest-rsocket/topics';
import { collect, failure } from '../../support/events.js';
import { closeAfterTest, startContext } from '../../support/nest.js';
import { START_TIMEOUT, startBroker } from './programs.js';

@Controller()
class News {
  constructor(private readonly topics: Topics) {}

  @MessagePattern('news')
  news(@Ctx() context) {
    return this.topics.subscribe('news', context);
  }
}

let brokers: string;
beforeAll(async () => {
  brokers = (await startBroker()).url;
}, START_TIMEOUT);

it("carries a topic's positions both ways, and its 410", async () => {
  const app = await startContext({
    imports: [
      RSocketTopicsModule.forRoot({ history: { size: 2 } }),
      RSocketClientModule.register({
        ...brokerOptions({ serviceName: 'news', brokers }),
        controllers: 'all',
      }),
    ],
    controllers: [News],
  });
  const reader = closeAfterTest(
    await connect(
      brokerOptions({ serviceName: 'reader', brokers, address: { news: 'news' }, gracePeriod: 0 }),
    ),
  );
  const positions: string[] = [];
  for (const n of [0, 1, 2, 3]) positions.push(await app.get(Topics).publish('news', n));

  const reached: string[] = [];
  const recover = { from: positions[2], onPosition: (position) => reached.push(position) };
  for await (const n of reader.stream('news', undefined, { recover })) {
    reached.push(`message ${n}`);
    break;
  }
  expect(reached).toEqual([positions[3], 'message 3']);

  const tooOld = reader.stream('news', undefined, { recover: { from: positions[0] } });
  expect(await failure(collect(tooOld))).toMatchObject({ status: 410 });
});
