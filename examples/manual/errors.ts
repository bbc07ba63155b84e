import { Controller, Get, GoneException } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { MessagePattern, RpcException } from '@nestjs/microservices';
import assert from 'node:assert/strict';
import { ErrorCode, RSocketError } from 'nest-rsocket';
import { catchError, firstValueFrom, of } from 'rxjs';
import { QUIET, cleanUpAfter, closeLater, moduleOf, serve } from './support.js';

@Controller()
class RunwayController {
  // #region throw
  @MessagePattern('runway.land')
  land() {
    throw new RSocketError('The runway is closed', { status: 409, details: { runway: '18R' } });
  }
  // #endregion throw

  @MessagePattern('http')
  http() {
    throw new GoneException('It has left');
  }

  @MessagePattern('rpc')
  rpc() {
    throw new RpcException({ message: 'No slot', status: 409, code: 0x301 });
  }

  @MessagePattern('bug')
  bug() {
    throw new Error('a secret');
  }
}

const controllers = [RunwayController];

async function reachTheCaller(): Promise<void> {
  const { client } = await serve({ controllers });
  const call = (route: string) => firstValueFrom(client.send(route));
  // #region catch
  const outcome$ = client.send('runway.land').pipe(
    catchError((error: unknown) => {
      if (error instanceof RSocketError && error.status === 409) return of('Go around');
      throw error;
    }),
  );
  // #endregion catch
  assert.equal(await firstValueFrom(outcome$), 'Go around');
  await assert.rejects(call('runway.land'), (error: RSocketError) => {
    assert.equal(JSON.stringify(error.details), '{"runway":"18R"}');
    return error.remote && error.code === Number(ErrorCode.APPLICATION_ERROR);
  });
  await assert.rejects(call('http'), { message: 'It has left', status: 410 });
  await assert.rejects(call('rpc'), { message: 'No slot', status: 409, code: 0x301 });
  await assert.rejects(call('bug'), {
    message: /^Internal server error in route .bug. \(id \w+\)$/,
    status: 500,
  });
  await assert.rejects(call('nowhere'), { status: 404 });
}

async function areExposedOnRequest(): Promise<void> {
  const { client } = await serve({ controllers }, { exposeErrors: true });
  await assert.rejects(firstValueFrom(client.send('bug')), /a secret/);
}

async function passThroughAGateway(): Promise<void> {
  const { client } = await serve({ controllers });
  @Controller()
  class GatewayController {
    @Get()
    land() {
      return client.send('runway.land');
    }
  }
  const gateway = closeLater(await NestFactory.create(moduleOf({ controllers: [GatewayController] }), QUIET));
  await gateway.listen(0, '127.0.0.1');
  const response = await fetch(await gateway.getUrl());
  assert.equal(response.status, 409);
  assert.match(await response.text(), /The runway is closed/);
}

export async function run(): Promise<void> {
  await cleanUpAfter(reachTheCaller, areExposedOnRequest, passThroughAGateway);
}
