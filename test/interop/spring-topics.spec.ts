import { Controller } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import { RouteParam } from 'nest-rsocket';
import { RSocketTopicsModule, Topics } from 'nest-rsocket/topics';
import { deferred } from '../support/events.js';
import { closeAfterTest, startApp } from '../support/nest.js';
import { DATA_TYPES } from './support/links.js';
import { LATEST_BOOT } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';

const HISTORY = 5;
const spring = useSpringPeer(LATEST_BOOT);
const lines = (count: number) => Array.from({ length: count }, (_, n) => ({ n, text: 'Grüß' }));

/** A Spring client that has joined a room, with this demand. */
async function joinRoom(dataMimeType: string, demand?: number) {
  const joined = deferred<AbortSignal>();
  @Controller()
  class Rooms {
    constructor(private readonly topics: Topics) {}

    @MessagePattern('room.{id}')
    join(@RouteParam('id') id, @Ctx() context) {
      joined.resolve(context.signal);
      return this.topics.subscribe(id, context);
    }

    @MessagePattern('room.{id}.say')
    say(@RouteParam('id') id, @Payload() line) {
      return this.topics.publish(id, line);
    }
  }
  const imports = [RSocketTopicsModule.forRoot({ history: { size: HISTORY } })];
  const { app, server, client } = await startApp({ imports, controllers: [Rooms] });
  const requester = closeAfterTest(await spring.connect(server.addresses[0], { dataMimeType }));
  const room = requester.stream('room.lobby', undefined, { demand });
  const signal = await joined.promise;
  const publish = (line) => app.get(Topics).publish('lobby', line);
  return { requester, room, signal, publish, client };
}

describe.each(DATA_TYPES)('a Spring client, in %s,', (dataMimeType) => {
  it('reads a topic as an ordinary stream, beside a reader that takes positions', async () => {
    const { requester, room, signal, publish, client } = await joinRoom(dataMimeType);
    const [first, second] = lines(2);
    const begun = deferred<unknown>();
    const recovering = client.stream('room.lobby', undefined, { recover: { onPosition: begun.resolve } });
    const read = recovering[Symbol.asyncIterator]().next();
    await begun.promise;

    await publish(first);
    await requester.send('room.lobby.say', second, { responseType: 'string' });
    expect(await room.take(2)).toEqual([first, second]);
    expect((await read).value).toEqual(first);

    const left = new Promise((resolve) => signal.addEventListener('abort', resolve));
    room.cancel();
    await left;
  });

  it('catches up from the history when it asks for more', async () => {
    const { room, publish } = await joinRoom(dataMimeType, 1);
    for (const line of lines(HISTORY)) await publish(line);
    room.request(HISTORY);
    expect(await room.take(HISTORY)).toEqual(lines(HISTORY));
  });

  it('gets an error, and no gap, once it has fallen out of the history', async () => {
    const { room, publish } = await joinRoom(dataMimeType, 1);
    const [first, ...rest] = lines(3 * HISTORY);
    await publish(first);
    const read = await room.take(1);
    for (const line of rest) await publish(line);
    room.request(rest.length);
    const readOn = async () => {
      for (;;) read.push(...(await room.take(1)));
    };
    await expect(readOn()).rejects.toThrow('history no longer reaches back');
    expect(read).toEqual(lines(read.length));
  });
});
