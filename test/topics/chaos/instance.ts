// A program: one instance of a service whose topics are in Redis. It tells its parent where it listens.
import 'reflect-metadata';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { RSocketServer, RouteParam, type RSocketContext } from 'nest-rsocket';
import { RSocketTopicsModule, RedisTopicStore, Topics } from 'nest-rsocket/topics';

const [url, options] = process.argv.slice(2);

@Controller()
class ChaosRoutes {
  constructor(private readonly topics: Topics) {}

  @MessagePattern('publish.{topic}')
  async publish(@RouteParam('topic') topic: string, @Payload() message: unknown) {
    return { position: await this.topics.publish(topic, message) };
  }

  @MessagePattern('position.{topic}')
  async position(@RouteParam('topic') topic: string) {
    return { position: await this.topics.position(topic) };
  }

  @MessagePattern('read.{topic}')
  read(@RouteParam('topic') topic: string, @Ctx() context: RSocketContext) {
    return this.topics.subscribe(topic, context);
  }
}

@Module({
  imports: [RSocketTopicsModule.forRoot({ ...JSON.parse(options), store: new RedisTopicStore({ url }) })],
  controllers: [ChaosRoutes],
})
class ChaosModule {}

process.on('disconnect', () => process.exit());
const strategy = new RSocketServer({ url: 'tcp://127.0.0.1:0' });
const app = await NestFactory.createMicroservice(ChaosModule, { strategy, logger: ['warn', 'error'] });
await app.listen();
process.send!(strategy.addresses[0]);
