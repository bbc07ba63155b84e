import { BadRequestException, Catch, Controller, Get, HttpException, Param } from '@nestjs/common';
import { APP_FILTER, APP_GUARD, APP_INTERCEPTOR, BaseExceptionFilter } from '@nestjs/core';
import { MessagePattern } from '@nestjs/microservices';
import { RSocketError } from 'nest-rsocket';
import { errorOf, valuesAndError } from '../support/nest-calls.js';
import { startApp } from '../support/nest.js';

@Controller()
class Failing {
  @MessagePattern('bad') bad() {
    throw new BadRequestException('No such gate');
  }
  @MessagePattern('barred') barred() {}
  @MessagePattern('crash') crash() {
    throw new Error('secret');
  }
  @MessagePattern('late') async *late() {
    yield 1;
    throw new BadRequestException();
  }
  @Get(':status') page(@Param('status') status: string) {
    throw new RSocketError('No such flight', { status: Number(status), remote: true });
  }
}

@Catch()
class Rethrowing {
  catch(error: unknown) {
    throw error;
  }
}
@Catch()
class Rejecting {
  async catch(error: unknown) {
    throw error;
  }
}
@Catch()
class ForHttp extends BaseExceptionFilter {}

describe.each([Rethrowing, Rejecting, ForHttp])('the filter %p', (useClass) => {
  it.each([true, false])('keeps each status (interceptor: %s)', async (intercepts) => {
    const passThrough = { provide: APP_INTERCEPTOR, useValue: { intercept: (_, next) => next.handle() } };
    const { client, log } = await startApp({
      controllers: [Failing],
      providers: [
        { provide: APP_FILTER, useClass },
        { provide: APP_GUARD, useValue: { canActivate: (call) => call.getHandler().name !== 'barred' } },
        ...(intercepts ? [passThrough] : []),
      ],
    });
    expect(await errorOf(client.send('bad'))).toMatchObject({ status: 400, message: 'No such gate' });
    expect(await errorOf(client.send('barred'))).toMatchObject({ status: 403 });
    expect(await valuesAndError(client.stream('late'))).toMatchObject({ items: [1], error: { status: 400 } });
    expect(log.lines).toEqual([]);
    const masked = await errorOf(client.send('crash'));
    expect(masked).toMatchObject({ status: 500, message: expect.not.stringContaining('secret') });
    expect(await log.line(masked.details.id)).toContain('secret');
  });
});

describe.each(['express', 'fastify'] as const)('an RSocketError in a controller on %s', (platform) => {
  async function start(...filters) {
    const providers = filters.map((useClass) => ({ provide: APP_FILTER, useClass }));
    const { app, log } = await startApp({ hybrid: { platform }, controllers: [Failing], providers });
    const get = async (status: number) => {
      const response = await fetch(`${await app.getUrl()}/${status}`);
      return [response.status, await response.text()];
    };
    return { get, log };
  }
  const answering = (type) => {
    @Catch(type)
    class Answering {
      catch(_, host) {
        host.switchToHttp().getResponse().status(418).send(type.name);
      }
    }
    return Answering;
  };

  it.each([[[]], [[ForHttp]]])('is logged only if it is no 4xx (filters: %p)', async (filters) => {
    const { get, log } = await start(...filters);
    expect(await get(404)).toEqual([404, '{"statusCode":404,"message":"No such flight"}']);
    expect(log.lines).toEqual([]);
    expect((await get(503))[0]).toBe(503);
    expect(log.lines).toHaveLength(1);
  });

  it('reaches a filter for HttpException, unless it has its own', async () => {
    expect(await (await start(answering(HttpException))).get(404)).toEqual([418, 'HttpException']);
    const both = await start(answering(RSocketError), answering(HttpException));
    expect(await both.get(404)).toEqual([418, 'RSocketError']);
  });
});

it("gives a guard written for HTTP the peer's address, and never the payload", async () => {
  const seen: unknown[] = [];
  const canActivate = (call) => {
    const { ip, user, headers } = call.switchToHttp().getRequest();
    call.switchToHttp().getResponse().header('X-RateLimit-Limit', 1);
    return seen.push({ ip, user, headers }) > 0;
  };
  const { client } = await startApp({
    controllers: [Failing],
    providers: [{ provide: APP_GUARD, useValue: { canActivate } }],
  });
  for (const data of [undefined, { ip: 'mine', user: 'ada', headers: { 'user-agent': 'bot' } }]) {
    await errorOf(client.send('bad', data));
  }
  expect(seen).toEqual(Array(2).fill({ ip: '127.0.0.1', headers: {} }));
});
