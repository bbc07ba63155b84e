import { Controller, ParseIntPipe } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import assert from 'node:assert/strict';
import { RouteParam } from 'nest-rsocket';
import { RoutePattern } from 'nest-rsocket/core';
import { firstValueFrom } from 'rxjs';
import { cleanUpAfter, serve } from './support.js';

@Controller()
class AirportController {
  // #region variables
  @MessagePattern('gate.{number}')
  gate(@RouteParam('number', ParseIntPipe) number: number) {
    return { gate: number };
  }
  // #endregion variables

  @MessagePattern('hosts.{name}')
  host(@RouteParam() params: object) {
    return params;
  }

  @MessagePattern('files.{*path}')
  file(@RouteParam('path') path: string) {
    return path;
  }

  @MessagePattern('hosts.self')
  self() {
    return 'exact';
  }
}

@Controller()
class OverlappingController {
  @MessagePattern('gate.{letter}')
  byLetter() {}
}

async function fillsVariables(): Promise<void> {
  const { client } = await serve({ controllers: [AirportController] });
  // #region params
  const host$ = client.send('hosts.{name}', undefined, { params: { name: 'example.org' } });
  // #endregion params
  assert.deepEqual(await firstValueFrom(host$), { name: 'example.org' });
  assert.deepEqual(await firstValueFrom(client.send('gate.12')), { gate: 12 });
  assert.equal(await firstValueFrom(client.send('hosts.self')), 'exact');
  const file$ = client.send('files.docs.{name}', undefined, { params: { name: 'a.txt' } });
  assert.equal(await firstValueFrom(file$), '.docs.a%2Etxt');
}

async function matchesAsTheTableSays(): Promise<void> {
  const variables = (pattern: string, route: string) => ({ ...new RoutePattern(pattern).match(route) });
  assert.deepEqual(variables('gate.{number:[0-9]+}', 'gate.12'), { number: '12' });
  assert.deepEqual(variables('files.{*path}', 'files.a.b'), { path: '.a.b' });
  assert.ok(new RoutePattern('gate.A?').match('gate.A1'));
  assert.ok(new RoutePattern('radar.**').match('radar'));
  assert.ok(!new RoutePattern('radar.*').match('radar.a.b'));
}

async function refusesOverlaps(): Promise<void> {
  await assert.rejects(
    serve({ controllers: [AirportController, OverlappingController] }),
    ({ message }: Error) =>
      message.includes('AirportController.gate') && message.includes('OverlappingController.byLetter'),
  );
}

export async function run(): Promise<void> {
  await cleanUpAfter(fillsVariables, matchesAsTheTableSays, refusesOverlaps);
}
