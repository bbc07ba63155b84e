import { brokerOptions } from 'nest-rsocket/broker';
import { connect, type Client, type Responder } from 'nest-rsocket/core';
import { collect } from '../../support/events.js';
import { START_TIMEOUT, startBroker } from './programs.js';

const value = { text: 'x'.repeat(5000) };
const responder: Responder = {
  requestResponse: (request) => request.data,
  async *requestStream(request) {
    yield request.data;
  },
  requestChannel: (request) => request.items(),
};
let service: Client;
let caller: Client;

beforeAll(async () => {
  const options = { brokers: (await startBroker()).url, fragmentSize: 1024, gracePeriod: 0 };
  service = await connect(
    brokerOptions({ ...options, serviceName: 'echo', tags: { REGION: 'eu' }, responder }),
  );
  const address = { '**': { tags: { 'io.rsocket.broker.Region': 'eu' } } };
  caller = await connect(brokerOptions({ ...options, serviceName: 'caller', address }));
}, START_TIMEOUT);
afterAll(() => Promise.all([caller?.close(), service?.close()]));

it('forwards requests that come in fragments, to a tag in another spelling', async () => {
  expect(await caller.send('echo', value)).toEqual(value);
  expect(await collect(caller.stream('echo', value))).toEqual([value]);
  expect(await collect(caller.channel('echo', [value, value]))).toEqual([value, value]);
});
