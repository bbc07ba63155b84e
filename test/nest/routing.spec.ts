import { Controller, ParseIntPipe } from '@nestjs/common';
import { Ctx, EventPattern, MessagePattern } from '@nestjs/microservices';
import { ConnectPattern, Inbound, RSocketContext, RouteParam } from 'nest-rsocket';
import { Mailbox, failure } from '../support/events.js';
import { answer, errorOf, values } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

/** A controller whose methods, `handler0` and so on, each answer with their pattern and its variables. */
function serving(...patterns: unknown[]) {
  @Controller()
  class Radar {}
  patterns.forEach((pattern, index) => {
    const value = (_data, context: RSocketContext) => [context.getPattern(), context.params];
    Radar.prototype[`handler${index}`] = value;
    MessagePattern(pattern)(Radar.prototype, `handler${index}`, { value });
    Ctx()(Radar.prototype, `handler${index}`, 1);
  });
  return { controllers: [Radar] };
}

describe('routes', () => {
  it('go to the most specific pattern', async () => {
    const { client } = await startApp(
      serving(
        '**',
        'user.**',
        'user.*.x',
        'user.{id}',
        'user.me',
        'n.{n:\\d+}',
        'file.{*rest}',
        'größe',
        '1.0',
      ),
    );
    for (const [route, pattern, params] of [
      ['user.me', 'user.me', {}],
      ['user.42', 'user.{id}', { id: '42' }],
      ['user.42.x', 'user.*.x', {}],
      ['user.42.y.z', 'user.**', {}],
      ['n.7', 'n.{n:\\d+}', { n: '7' }],
      ['n.x', '**', {}],
      ['file.a.b', 'file.{*rest}', { rest: expect.stringMatching(/a\.b$/) }],
      ['größe', 'größe', {}],
      ['1.0', '1.0', {}],
    ] as const) {
      expect(await answer(client.send(route))).toEqual([pattern, params]);
    }
  });

  it('may be objects in any key order, numbers, or a list', async () => {
    const { client } = await startApp(serving({ cmd: 'sum.*', v: 1 }, 5, ['a', 'b']));
    expect(await answer(client.send({ v: 1, cmd: 'sum.*' }))).toEqual(['{"cmd":"sum.*","v":1}', {}]);
    expect(await errorOf(client.send({ v: 1, cmd: 'sum.x' }))).toMatchObject({ status: 404 });
    expect(await answer(client.send(5))).toEqual(['5', {}]);
    expect(await answer(client.send('b'))).toEqual(['b', {}]);
  });

  it('give their variables to @RouteParam, through its pipes', async () => {
    @Controller()
    class Users {
      @MessagePattern('{name}.{id}') find(
        @RouteParam('id', ParseIntPipe) id: number,
        @RouteParam() all: object,
      ) {
        return [id, all];
      }
    }
    const { client } = await startApp({ controllers: [Users] });
    const call = client.send('{name}.{id}', undefined, { params: { name: 'a.b', id: 42 } });
    expect(await answer(call)).toEqual([42, { name: 'a.b', id: '42' }]);
    expect(await errorOf(client.send('a.x'))).toMatchObject({ status: 400 });
  });

  it('that are unknown get 404, also beside a @ConnectPattern that matches anything', async () => {
    @Controller()
    class Door {
      @ConnectPattern() connect() {}
    }
    const { client } = await startApp({ controllers: [Door] });
    expect(await errorOf(client.send('nowhere'))).toMatchObject({
      status: 404,
      details: { route: 'nowhere' },
    });
    expect((await errorOf(client.send(null))).message).toMatch(/no route.*composite/);
  });

  it('over 255 bytes fail in the client', async () => {
    const { client } = await startApp(serving('**'));
    expect(await errorOf(client.send('é'.repeat(128)))).toMatchObject({
      remote: false,
      message: expect.stringContaining('255'),
    });
  });

  it('may be shared by a stream and by events, which all run', async () => {
    const ran = new Mailbox<string>();
    @Controller()
    class News {
      @EventPattern('news') first() {
        ran.put('first');
      }
      @MessagePattern('news') async *read() {
        yield 'item';
      }
      @EventPattern('news') second() {
        ran.put('second');
      }
      @EventPattern('news') third() {
        ran.put('third');
      }
    }
    const { client } = await startApp({ controllers: [News] });
    client.emit('news');
    expect((await ran.take(3)).sort()).toEqual(['first', 'second', 'third']);
    expect(await values(client.stream('news'))).toEqual(['item']);
  });
});

describe('start-up stops', () => {
  it.each([
    [['a', 'a'], /Duplicate.*Radar\.handler0.*Radar\.handler1/],
    [['a.{x}', 'a.{y}'], /Ambiguous.*Radar\.handler0.*Radar\.handler1/],
    [['a.{x}', '{y}.b'], /Ambiguous.*Radar\.handler0.*Radar\.handler1/],
    [['a.{x'], /a\.\{x/],
  ])('for the routes %j', async (patterns, message) => {
    expect((await failure(startApp(serving(...patterns)))).message).toMatch(message);
  });

  it('for a duplicate without RSocketModule, and says how to find it', async () => {
    const error = await failure(startApp({ ...serving('a', 'a'), withModule: false }));
    expect(error.message).toMatch(/Duplicate.*import RSocketModule/);
  });

  it.each([
    [{ interaction: 'streaming' }, /interaction 'streaming'; choose from/],
    [{ overflow: 'drop' }, /overflow 'drop'; choose from/],
    [{ payloadType: 'text' }, /payloadType 'text'; choose from/],
    [{ bufferSize: 0 }, /bufferSize of 1 or more/],
    [{ interaction: 'request-response' }, /Odd\.items serves request-response, but a generator/],
  ])('for the options %j', async (options, message) => {
    @Controller()
    class Odd {
      @MessagePattern('items', options) async *items() {}
    }
    expect((await failure(startApp({ controllers: [Odd] }))).message).toMatch(message);
  });

  it('for an event with an @Inbound() parameter', async () => {
    @Controller()
    class Odd {
      @EventPattern('event') event(@Inbound() _items: unknown) {}
    }
    expect((await failure(startApp({ controllers: [Odd] }))).message).toMatch(/needs a channel/);
  });
});
