import { Controller, UseInterceptors } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import { Inbound, RSocketContext, RSocketStream } from 'nest-rsocket';
import { EMPTY, Subject, defer, firstValueFrom, map, of } from 'rxjs';
import { Mailbox, collect, failure, until } from '../support/events.js';
import { answer, errorOf, values } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

const passThrough = { intercept: (_context, next) => next.handle() };

function controller(ran: Mailbox<string>, ticks = new Subject<void>()) {
  @Controller()
  class Kinds {
    @MessagePattern('value') value(@Ctx() context: RSocketContext) {
      ran.put(context.interaction);
      return 1;
    }
    @MessagePattern('promise') async promise() {
      return [1, 2];
    }
    @MessagePattern('nothing') nothing() {}
    @MessagePattern('empty') empty() {
      return EMPTY;
    }
    @MessagePattern('ticks') ticks() {
      return ticks;
    }
    @MessagePattern('observable') observable() {
      return defer(() => (ran.put('subscribed'), of(1, 2, 3)));
    }
    @MessagePattern('generator') async *generator() {
      yield* [1, 2, 3];
    }
    @MessagePattern('sync-generator') *syncGenerator() {
      yield* [1, 2, 3];
    }
    @MessagePattern('declared', { interaction: 'request-response' }) declared() {
      return 1;
    }
    @EventPattern('event') event(@Payload() data: unknown) {
      ran.put(`event ${data}`);
    }
    @MessagePattern('channel') channel(@Inbound() items: RSocketStream<number>) {
      return items.pipe(map((item) => item * 2));
    }
    @MessagePattern('count') async count(@Inbound() items: RSocketStream<number>) {
      return (await collect(items)).length;
    }
    @MessagePattern('sink') async sink(@Inbound() items: RSocketStream<number>) {
      await collect(items);
    }
  }
  return Kinds;
}

describe.each([
  ['the strategy alone', false, false],
  ['the strategy alone and an interceptor', false, true],
  ['RSocketModule', true, false],
  ['RSocketModule and an interceptor', true, true],
])('with %s', (_name, withModule, intercepted) => {
  async function start() {
    const ran = new Mailbox<string>();
    const ticks = new Subject<void>();
    const Kinds = controller(ran, ticks);
    if (intercepted) UseInterceptors(passThrough)(Kinds);
    return { ran, ticks, ...(await startApp({ controllers: [Kinds], withModule })) };
  }

  it('answers with a value, a promise or nothing', async () => {
    const { client } = await start();
    expect(await answer(client.send('value'))).toBe(1);
    expect(await answer(client.send('promise'))).toEqual([1, 2]);
    expect(await values(client.send('nothing'))).toEqual([]);
    expect(await values(client.send('empty'))).toEqual([]);
  });

  it("gives send() every value of an Observable, from one run, as Nest's clients do", async () => {
    const { client, ran } = await start();
    expect(await values(client.send('observable'))).toEqual([1, 2, 3]);
    expect(ran.unread).toEqual(['subscribed']);
  });

  it('tells a plain request-response to ask for a stream when there is a second value', async () => {
    const { client } = await start();
    expect((await failure(client.unwrap().send('observable'))).message).toMatch(/Ask for a stream/);
  });

  it.each(['observable', 'generator', 'sync-generator'])('streams the items of a %s', async (route) => {
    const { client } = await start();
    expect(await collect(client.stream(route))).toEqual([1, 2, 3]);
    expect(await values(client.stream(route))).toEqual([1, 2, 3]);
  });

  it('streams a single value as one item, and no result as none', async () => {
    const { client } = await start();
    expect(await values(client.stream('promise'))).toEqual([[1, 2]]);
    expect(await values(client.stream('nothing'))).toEqual([]);
    expect(await values(client.channel('sink', [1, 2]))).toEqual([]);
  });

  it('streams empty items without waiting for the next', async () => {
    const { client, ticks } = await start();
    const first = firstValueFrom(client.stream('ticks'));
    await until(() => ticks.observed);
    ticks.next();
    expect(await first).toBeUndefined();
  });

  it('runs events, and drops the result of a message handler that is fired and forgotten', async () => {
    const { client, ran } = await start();
    for (const [route, trace] of [
      ['event', 'event 7'],
      ['value', 'fire-and-forget'],
      ['observable', 'subscribed'],
    ]) {
      await firstValueFrom(client.emit(route, 7));
      expect(await ran.next()).toBe(trace);
    }
  });

  it('serves channels with many replies or one, from any kind of source', async () => {
    const { client } = await start();
    expect(await values(client.channel('channel', of(1, 2)))).toEqual([2, 4]);
    expect(await collect(client.channel('channel', client.stream('generator')))).toEqual([2, 4, 6]);
    expect(await values(client.channel('count', [1, 2, 3]))).toEqual([3]);
    expect(await values(client.channel('count', []))).toEqual([0]);
  });

  it('refuses a request-response to a generator', async () => {
    const { client } = await start();
    expect(await errorOf(client.send('generator'))).toMatchObject({
      status: 400,
      message: expect.stringMatching(/generator.*stream/),
    });
  });
});

describe('a model that the handler does not serve', () => {
  const served = {
    value: ['request-response', 'fire-and-forget', 'stream'],
    declared: ['request-response'],
    event: ['fire-and-forget'],
    generator: ['stream'],
    channel: ['channel'],
  };

  it.each(Object.entries(served))('is refused by %s, which supports %j', async (route, supported) => {
    const { client, log } = await startApp({ controllers: [controller(new Mailbox())] });
    const calls = {
      'request-response': client.send(route, 1),
      stream: client.stream(route, 1),
      channel: client.channel(route, [1]),
    };
    const refusal = (model) => `${route}' does not support ${model}. Supported: ${supported.join(', ')}`;
    client.emit(route, 1);
    for (const [model, call] of Object.entries(calls)) {
      if (supported.includes(model)) expect(await values(call)).not.toEqual([]);
      else {
        expect(await errorOf(call)).toMatchObject({
          status: 400,
          message: expect.stringContaining(refusal(model)),
          details: { route, supported },
        });
      }
    }
    const logged = supported.includes('fire-and-forget') ? [] : [refusal('fire-and-forget')];
    expect(log.lines).toEqual(logged.map((text) => expect.stringContaining(text)));
  });
});
