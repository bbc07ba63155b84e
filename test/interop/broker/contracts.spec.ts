import 'reflect-metadata';
import { Controller } from '@nestjs/common';
import { Payload } from '@nestjs/microservices';
import { Handle, Inbound, RSocketClient, RSocketClientModule, RouteParam } from 'nest-rsocket';
import { brokerOptions, withAddress } from 'nest-rsocket/broker';
import { typed } from 'nest-rsocket/contract';
import { connect } from 'nest-rsocket/core';
import { RSocketSecurityModule, Roles } from 'nest-rsocket/security';
import { LIBRARIES, radarOf } from '../../contract/radar.js';
import { Mailbox, collect, failure, range } from '../../support/events.js';
import { closeAfterTest, startContext } from '../../support/nest.js';
import { START_TIMEOUT, startBroker } from './programs.js';

const radar: any = radarOf(LIBRARIES.zod);
const KL = { id: 'KL1001', feet: 3000 };
const users = [{ username: 'ada', password: '{noop}right', roles: ['ADMIN'] }];
const seen = new Mailbox<unknown>();

@Controller()
class Radar {
  @Handle(radar.find) find(@RouteParam('id') id) {
    return { id, feet: 3000, secret: 'stays home' };
  }
  @Roles('ADMIN') @Handle(radar.rename) rename(@Payload() name) {
    seen.put(name);
  }
  @Handle(radar.ping) ping(@Payload() position) {
    seen.put(position);
  }
  @Handle(radar.sweep) *sweep(@Payload() { id, feet }) {
    for (const step of range(feet)) yield { id, feet: step, secret: 1 };
  }
  @Handle(radar.track) async *track(@Inbound() positions) {
    for await (const position of positions) yield Object.keys(position).join();
  }
}

let brokers: string;

beforeAll(async () => void ({ url: brokers } = await startBroker()), START_TIMEOUT);

/** Each test has a service of its own, since the broker forgets a closed one only after a while. */
async function start(serviceName: string, address: object = { 'radar.**': serviceName }): Promise<any> {
  const options = brokerOptions({ serviceName, brokers, gracePeriod: 0 });
  const imports = [
    RSocketSecurityModule.forRoot({ simple: { users }, rules: (rules) => rules.anyExchange().permitAll() }),
    RSocketClientModule.register({ ...options, controllers: 'all' }),
  ];
  await (await startContext({ imports, controllers: [Radar] })).get(RSocketClient).connect();
  const tower = await connect(
    brokerOptions({ serviceName: 'tower', brokers, address, gracePeriod: 0 } as any),
  );
  return typed(closeAfterTest(tower), radar);
}

it('carries the four interactions of a contract, and only what its schemas give', async () => {
  const api = await start('north');
  const padded = { ...KL, admin: true };
  expect(await api.find({ id: KL.id })).toEqual(KL);
  await api.ping(padded);
  expect(await seen.next()).toEqual(KL);
  expect(await collect(api.sweep({ id: 'a', feet: 300 }))).toEqual(
    range(300).map((feet) => ({ id: 'a', feet })),
  );
  expect(await collect(api.track([padded, padded]))).toEqual(['id,feet', 'id,feet']);
});

it('refuses bad input, and names the field', async () => {
  const api = await start('south');
  const bad = { id: 'a', feet: -1 };
  for (const items of [api.sweep(bad), api.track([KL, bad])]) {
    expect(await failure(collect(items))).toMatchObject({
      status: 400,
      message: expect.stringContaining('Invalid input: feet: '),
    });
  }
});

it("takes an address and credentials in a call's options", async () => {
  const api = await start('east', {});
  const auth = { username: 'ada', password: 'right' };
  await failure(api.rename({ id: 'a' }, 'Stranger', withAddress('east')));
  await api.rename({ id: 'a' }, '747', withAddress('east', { auth }));
  expect(await seen.next()).toBe('747');
});
