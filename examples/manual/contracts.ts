// The page's React component is in examples/contracts, with the contract that both share.
import { Controller, NotFoundException } from '@nestjs/common';
import { Ctx, MessagePattern, Payload } from '@nestjs/microservices';
import {
  Handle,
  Inbound,
  RouteParam,
  RSocketClient,
  RSocketClientModule,
  RSocketContext,
  RSocketError,
  RSocketServer,
} from 'nest-rsocket';
import { asyncApi, contract, request, stream, typed, unchecked, type Input } from 'nest-rsocket/contract';
import { connect } from 'nest-rsocket/core';
import { RSocketSecurityModule } from 'nest-rsocket/security';
import assert from 'node:assert/strict';
import { randomUUID } from 'node:crypto';
import { firstValueFrom, map } from 'rxjs';
import * as z from 'zod';
import { radar } from '../contracts/radar.js';
import { cleanUpAfter, closeLater, collect, serve } from './support.js';

// #region handlers
@Controller()
class RadarController {
  private readonly aircraft = [{ id: 'KL1001', feet: 36_000, owner: 'KLM' }];

  @Handle(radar.find)
  find(@RouteParam('id') id: string) {
    const found = this.aircraft.find((one) => one.id === id);
    if (!found) throw new NotFoundException({ id });
    return found; // the schema drops `owner`
  }

  @Handle(radar.sweep)
  async *sweep(@Payload() { below }: Input<typeof radar.sweep>) {
    yield* this.aircraft.filter(({ feet }) => feet < below);
  }

  @Handle(radar.track)
  async *track(@Inbound() positions: AsyncIterable<Input<typeof radar.track>>) {
    for await (const { feet } of positions) yield { climb: feet < 3000 };
  }
}
// #endregion handlers

@Controller()
class NamesController {
  @Handle(radar.rename)
  rename() {}
}

const KL = { id: 'KL1001', feet: 36_000 };
const controllers = [RadarController, NamesController];

async function nestCalls(): Promise<void> {
  const { client } = await serve({ controllers });
  const shown: unknown[] = [];
  const show = (value: unknown): number => shown.push(value);
  // #region nest
  const api = typed(client, radar); // an RSocketClient
  const feet$ = api.find({ id: 'KL1001' }).pipe(map(({ feet }) => feet));
  for await (const blip of api.sweep({ below: 40_000 })) show(blip.id);
  // #endregion nest
  assert.deepEqual([await firstValueFrom(feet$), ...shown], [36_000, 'KL1001']);
}

async function coreCalls(): Promise<void> {
  const { url } = await serve({ controllers });
  const shown: unknown[] = [];
  const show = (value: unknown): number => shown.push(value);
  // #region core
  const client = await connect(url); // from 'nest-rsocket/core'
  const api = typed(client, radar);
  // #endregion core
  closeLater(client);
  // #region core
  const position = await api.find({ id: 'KL1001' });
  await api.rename({ id: 'KL1001' }, 'Heavy', { timeout: 1000 });
  for await (const { climb } of api.track([position, { id: 'KL1001', feet: 900 }])) show(climb);
  // #endregion core
  assert.deepEqual(position, KL);

  // #region errors
  try {
    await api.find({ id: 'UFO' });
  } catch (error) {
    if (!radar.find.isError(error, 404)) throw error;
    show(`${error.details.id} is not on the radar`);
  }
  // #endregion errors
  assert.deepEqual(shown, [false, true, 'UFO is not on the radar']);

  await assert.rejects(collect(api.track([{ id: 'KL1001', feet: -1 }])), {
    status: 400,
    details: { issues: [{ path: ['feet'], message: 'Too small: expected number to be >=0' }] },
  });
}

async function undeclaredDetails(): Promise<void> {
  @Controller()
  class Talkative {
    @Handle(radar.find)
    find(): never {
      throw new RSocketError('Gone', { status: 404, details: { id: 'UFO', owner: 'Mars' } });
    }
  }
  const { client } = await serve({ controllers: [Talkative] });
  await assert.rejects(firstValueFrom(typed(client, radar).find({ id: 'UFO' })), {
    details: { id: 'UFO' },
  });
}

// #region callback
const cockpit = contract({ fuel: request('cockpit.fuel', { output: z.number() }) });

@Controller() // in the client, and in its option `controllers`
class CockpitController {
  @Handle(cockpit.fuel)
  fuel() {
    return 25;
  }
}

@Controller() // in the server
class TowerController {
  @MessagePattern('tower.land')
  land(@Ctx() { connection }: RSocketContext) {
    const minutes$ = typed(connection.client, cockpit).fuel({ timeout: 5000 });
    return minutes$.pipe(map((minutes) => (minutes < 30 ? 'cleared' : 'hold')));
  }
}
// #endregion callback

async function callFromServer(): Promise<void> {
  const { url } = await serve({ controllers: [TowerController] });
  const { app } = await serve({
    imports: [RSocketClientModule.register({ url, controllers: [CockpitController] })],
    controllers: [CockpitController],
  });
  assert.equal(await firstValueFrom(app.get(RSocketClient).send('tower.land')), 'cleared');
}

/** Stands in for Spring. */
@Controller()
class AirportController {
  @MessagePattern('airport.{code}.gate')
  gate() {
    return '12';
  }

  @MessagePattern('airport.{code}.map')
  map() {
    return Uint8Array.of(1, 2);
  }

  @MessagePattern('airport.arrivals')
  async *arrivals() {
    yield { flight: 'KL1001' };
  }
}

async function spring(): Promise<void> {
  // #region spring
  const airport = contract({
    gate: request('airport.{code}.gate', { output: z.string() }), // Mono<String>
    map: request('airport.{code}.map', { output: z.instanceof(Uint8Array) }), // Mono<byte[]>
    arrivals: stream('airport.arrivals', { output: unchecked<{ flight: string }>() }), // Flux<Arrival>
  });
  // #endregion spring
  const api = typed((await serve({ controllers: [AirportController] })).client, airport);
  assert.equal(await firstValueFrom(api.gate({ code: 'AMS' })), '12');
  assert.equal((await firstValueFrom(api.map({ code: 'AMS' }))).join(), '1,2');
  assert.deepEqual(await collect(api.arrivals()), [{ flight: 'KL1001' }]);
}

async function documents(): Promise<void> {
  // #region asyncapi
  const document = asyncApi([radar, cockpit], { title: 'Radar', version: '1.0.0' });
  // #endregion asyncapi
  assert.deepEqual(Object.keys(document.operations), [...Object.keys(radar), 'fuel']);

  const password = randomUUID();
  const users = [
    { username: 'ada', password: `{noop}${password}`, roles: ['ADMIN'] },
    { username: 'bob', password: `{noop}${password}` },
  ];
  const url = 'tcp://127.0.0.1:0';
  // prettier-ignore
  // #region reflection
  const security = RSocketSecurityModule.forRoot({
    simple: { users },
    rules: (rules) => rules
      .setup().permitAll()
      .route('nest-rsocket.reflection').hasRole('ADMIN')
      .anyRequest().authenticated(),
  });
  const server = new RSocketServer({ url, reflection: true });
  // #endregion reflection
  const { client } = await serve({ imports: [security], controllers }, server);
  const ask = (username: string): Promise<typeof document> =>
    firstValueFrom(client.send('nest-rsocket.reflection', undefined, { auth: { username, password } }));
  await assert.rejects(ask('bob'), { status: 403 });
  assert.equal(Object.keys((await ask('ada')).operations).length, 4);
}

export function run(): Promise<void> {
  return cleanUpAfter(nestCalls, coreCalls, undeclaredDetails, callFromServer, spring, documents);
}
