import { Parser } from '@asyncapi/parser';
import { asyncApi } from 'nest-rsocket/contract';
import { connect } from 'nest-rsocket/core';
import { auth, cockpit, radar, radio, staff } from '../../apps/demo-contract/src/index.js';
import { startDemo } from '../../apps/demo-server/src/start.js';
import { failure } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';

const REFLECTION = 'nest-rsocket.reflection';

/** The routes in a document that the parser accepts with no error. */
async function routesIn(json: object) {
  const { document, diagnostics } = await new Parser().parse(JSON.stringify(json));
  expect(diagnostics.filter(({ severity }) => severity === 0)).toEqual([]);
  return document!
    .operations()
    .all()
    .map((operation) => operation.json()['x-rsocket-route'])
    .sort();
}

const routesOf = (...contracts) =>
  contracts.flatMap((contract) => Object.values<any>(contract).map(({ route }) => route)).sort();

test("the demo's contract gives a valid AsyncAPI document", async () => {
  const contracts = [radar, radio, cockpit, auth, staff];
  const document = asyncApi(contracts, { title: 'Control tower', version: '1.0.0' });
  expect(await routesIn(document)).toEqual(routesOf(...contracts));
});

test('the server handles all of its contract, and tells only a signed-in user so', async () => {
  const { app, server } = await startDemo({
    host: '127.0.0.1',
    tcpPort: 0,
    httpPort: 0,
    pageDirectory: 'apps/demo-server/page',
  });
  closeAfterTest(app);
  const client = closeAfterTest(await connect(server.addresses[0]));
  expect(await failure(client.send(REFLECTION))).toMatchObject({ status: 401 });
  const document = await client.send<object>(REFLECTION, undefined, {
    auth: { username: 'bob', password: 'bob-demo' },
  });
  expect(await routesIn(document)).toEqual(routesOf(radar, radio, auth, staff));
});
