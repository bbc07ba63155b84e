import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { Test } from '@nestjs/testing';
import { Handle, Inbound, RouteParam } from 'nest-rsocket';
import { typed } from 'nest-rsocket/contract';
import { RSocketSecurityModule, Roles } from 'nest-rsocket/security';
import { createTestClient } from 'nest-rsocket/testing';
import { ada, bob, outcome, startSecured, users } from '../security/harness.js';
import { collect, failure } from '../support/events.js';
import { values } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';
import { LIBRARIES, radarOf } from './radar.js';

const radar: any = radarOf(LIBRARIES.zod);
const KL = { id: 'KL1001', feet: 3000 };

/** `@Roles` is above `@Handle` on one handler, and below it on another. */
@Controller()
class Radar {
  @Handle(radar.find) find(@RouteParam('id') id) {
    return { id, feet: 3000 };
  }
  @Handle(radar.sweep) *sweep(@Payload() position) {
    yield position;
  }
  @Roles('ADMIN') @Handle(radar.move) move(@Payload() position) {
    return position;
  }
  @Handle(radar.track) @Roles('ADMIN') async *track(@Inbound() positions) {
    for await (const { id } of positions) yield id;
  }
}

const statusesOf = async (calls: Promise<unknown>[]) =>
  (await Promise.all(calls.map(failure))).map(({ status }) => status);

async function start(rules): Promise<any> {
  const { client } = await startSecured({ simple: { users }, rules }, { controllers: [Radar] });
  return typed(client.unwrap(), radar);
}

it("applies a rule to the filled-in route, with the credentials in a call's options", async () => {
  const api = await start((all) => all.route('radar.secret').hasRole('ADMIN').anyExchange().permitAll());
  const secret = { id: 'secret' };
  expect(await api.find({ id: KL.id })).toEqual(KL);
  expect(await statusesOf([api.find(secret), api.find(secret, { auth: bob })])).toEqual([401, 403]);
  expect(await api.find(secret, { auth: ada })).toMatchObject(secret);
});

it('shows its schema to nobody whom a rule or a role refuses', async () => {
  const api = await start((all) => all.route('radar.sweep').hasRole('ADMIN').anyExchange().permitAll());
  const badCalls = (auth) => [
    collect(api.sweep({}, { auth })),
    api.move({}, { auth }),
    collect(api.track([{}], { auth })),
  ];
  expect(await statusesOf(badCalls(undefined))).toEqual([401, 401, 401]);
  expect(await statusesOf(badCalls(bob))).toEqual([403, 403, 403]);
  expect(await statusesOf(badCalls(ada))).toEqual([400, 400, 400]);
});

it("checks the roles of the testing kit's user", async () => {
  const imports = [RSocketSecurityModule.forRoot({ simple: { users } })];
  const module = await Test.createTestingModule({ imports, controllers: [Radar] }).compile();
  const as = async (role: string): Promise<any> =>
    typed(closeAfterTest(await createTestClient(module, { user: { roles: [role] } })), radar);
  expect(await values((await as('ADMIN')).track([KL, KL]))).toEqual([KL.id, KL.id]);
  expect(await outcome((await as('USER')).move(KL))).toBe(403);
});
