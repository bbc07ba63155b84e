import { Controller, ParseIntPipe, ValidationPipe } from '@nestjs/common';
import { Ctx, MessagePattern } from '@nestjs/microservices';
import { IsInt } from 'class-validator';
import { Inbound, RSocketContext, RSocketStream } from 'nest-rsocket';
import { NEVER, concat, map, of } from 'rxjs';
import { Mailbox } from '../support/events.js';
import { errorOf, values, valuesAndError } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

describe.each([true, false])('channel items (RSocketModule: %s)', (withModule) => {
  class Position {
    @IsInt() x: number;
  }

  async function start() {
    const seen = new Mailbox<unknown>();
    @Controller()
    class Tracker {
      @MessagePattern('pipe') pipe(@Inbound(Position) items: RSocketStream<Position>) {
        return items.pipe(map((item) => [item instanceof Position, item]));
      }
      @MessagePattern('loop') async *loop(@Inbound(Position) items: RSocketStream<Position>) {
        for await (const item of items) yield [item instanceof Position, item];
      }
      @MessagePattern('numbers') numbers(@Inbound(ParseIntPipe) items: RSocketStream<number>) {
        return items;
      }
      @MessagePattern('text', { payloadType: 'string' }) text(@Inbound() items: RSocketStream<string>) {
        return items;
      }
      @MessagePattern('buffers') buffers(@Inbound(Buffer) items: RSocketStream<Buffer>) {
        return items.pipe(map((item) => item.toString('hex')));
      }
      @MessagePattern('subscribe') subscribe(
        @Inbound() items: RSocketStream<any>,
        @Ctx() context: RSocketContext,
      ) {
        context.signal.addEventListener('abort', () => seen.put('aborted'));
        items.pipe(map((item) => item)).subscribe((item) => seen.put(item.x));
        return NEVER;
      }
    }
    const configure = (app) => app.useGlobalPipes(new ValidationPipe({ transform: true, whitelist: true }));
    return { seen, ...(await startApp({ controllers: [Tracker], withModule, configure })) };
  }

  it.each(['pipe', 'loop'])('are validated one by one in a %s', async (route) => {
    const { client } = await start();
    expect(await valuesAndError(client.channel(route, [{ x: 1, extra: 1 }, { x: 'a' }, { x: 3 }]))).toEqual({
      items: [[true, { x: 1 }]],
      error: expect.objectContaining({ status: 400, message: 'x must be an integer number' }),
    });
  });

  it("go through the parameter's pipes, and are all read as the declared type", async () => {
    const { client } = await start();
    const bytes = [Buffer.from('ab'), Buffer.from('cd')];
    expect(await values(client.channel('numbers', ['1', '2']))).toEqual([1, 2]);
    expect(await values(client.channel('buffers', bytes))).toEqual(['6162', '6364']);
    expect(await values(client.channel('text', bytes))).toEqual(['ab', 'cd']);
  });

  it('do not crash a subscriber with no error callback on disconnect', async () => {
    const { client, seen, newClient, log } = await start();
    const outcome = errorOf(client.channel('subscribe', concat(of({ x: 1 }), NEVER)));
    expect(await seen.next()).toBe(1);
    await client.close();
    await outcome;
    expect(await seen.next()).toBe('aborted');
    expect(await values(newClient().channel('numbers', ['1']))).toEqual([1]);
    expect(log.lines).toEqual([]);
  });

  it("fail only their request when they make a subscriber's callback throw", async () => {
    const { client, log } = await start();
    const error = await errorOf(client.channel('subscribe', [null]));
    expect(await log.line(error.details.id)).toContain('null');
  });
});
