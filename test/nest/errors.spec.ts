import { Controller, NotFoundException, UnauthorizedException, ValidationPipe } from '@nestjs/common';
import { EventPattern, MessagePattern, Payload, RpcException } from '@nestjs/microservices';
import { IsInt } from 'class-validator';
import { ErrorCode, RSocketError } from 'nest-rsocket';
import { concat, of, throwError } from 'rxjs';
import { answer, errorOf, valuesAndError } from '../support/nest-calls.js';
import { startApp, type AppOptions } from '../support/nest.js';

class Position {
  @IsInt() x: number;
}

function startFailing(thrown: unknown, options: AppOptions = {}) {
  @Controller()
  class Failing {
    @MessagePattern('throw') throw() {
      throw thrown;
    }
    @MessagePattern('observable') observable() {
      return concat(
        of(1),
        throwError(() => thrown),
      );
    }
    @MessagePattern('generator') async *generator() {
      yield 1;
      throw thrown;
    }
    @EventPattern('event') async event() {
      throw thrown;
    }
    @MessagePattern('move') move(@Payload() position: Position) {
      return position;
    }
    @MessagePattern('unencodable') unencodable() {
      return { big: 1n };
    }
  }
  return startApp({ controllers: [Failing], ...options });
}

describe.each([true, false])('with RSocketModule: %s', (withModule) => {
  const custom = { code: 0x301, status: 409, details: { seat: 4 } };

  it.each([
    ['an RSocketError', new RSocketError('taken', custom), { message: 'taken', ...custom }],
    ['an RpcException', new RpcException('no'), { message: 'no', code: ErrorCode.APPLICATION_ERROR }],
    ['an RpcException with fields', new RpcException({ message: 'taken', ...custom }), custom],
    ['a 401', new UnauthorizedException(), { message: 'Unauthorized', status: 401 }],
    ['a wrapped 404', new RpcException(new NotFoundException('gone')), { message: 'gone', status: 404 }],
  ])('%s reaches the caller, also mid-stream', async (_name, thrown, expected) => {
    const { client, log } = await startFailing(thrown, { withModule });
    const error = await errorOf(client.send('throw'));
    expect(error).toBeInstanceOf(RSocketError);
    expect(error).toMatchObject({ remote: true, ...expected });
    for (const route of ['observable', 'generator']) {
      expect(await valuesAndError(client.stream(route))).toMatchObject({ items: [1], error: expected });
    }
    expect(log.lines).toEqual([]);
  });

  it.each([
    ['an Error', new Error('secret'), 'secret'],
    ['a string', 'secret', 'secret'],
    ['an object', { message: 'secret', status: 400 }, 'no Error'],
    ['a wrapped Error', new RpcException(new Error('secret')), 'secret'],
  ])('%s is masked, with an id that is in the log', async (_name, thrown, logged) => {
    const { client, log } = await startFailing(thrown, { withModule });
    for (const route of ['throw', 'observable', 'generator']) {
      const error = await errorOf(client.stream(route));
      expect(error).toMatchObject({ status: 500, message: expect.stringContaining(route) });
      expect(error.message + JSON.stringify(error)).not.toContain('secret');
      expect(await log.line(error.details.id)).toContain(logged);
    }
  });

  it('a failed validation is a 400 with the messages of its fields', async () => {
    const configure = (app) => app.useGlobalPipes(new ValidationPipe());
    const { client } = await startFailing(undefined, { withModule, configure });
    expect(await answer(client.send('move', { x: 1 }))).toEqual({ x: 1 });
    expect(await errorOf(client.send('move', { x: 'a' }))).toMatchObject({
      status: 400,
      message: 'x must be an integer number',
      details: { message: ['x must be an integer number'] },
    });
  });
});

it('exposeErrors sends the original message', async () => {
  const { client } = await startFailing(new Error('secret'), { server: { exposeErrors: true } });
  expect((await errorOf(client.send('throw'))).message).toContain('secret');
});

it.each([new Error('lost'), new RpcException('lost')])("logs an event handler's %p once", async (thrown) => {
  const { client, log } = await startFailing(thrown);
  client.emit('event');
  await log.line('lost');
  await answer(client.send('move', {}));
  expect(log.lines).toHaveLength(1);
});

it('fails only the request whose result cannot be encoded', async () => {
  const { client } = await startFailing(undefined);
  expect(await errorOf(client.send('unencodable'))).toMatchObject({ status: 500 });
  expect(await answer(client.send('move', {}))).toEqual({});
});
