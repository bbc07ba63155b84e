import { RSocketClientModule } from 'nest-rsocket';
import { brokerOptions } from 'nest-rsocket/broker';
import { RSocketSecurityModule } from 'nest-rsocket/security';
import { AdminController, WhoController, ada, bob, users } from '../security/harness.js';
import { certificates } from '../support/certificates.js';
import { failure } from '../support/events.js';
import { startContext } from '../support/nest.js';
import { connectTo, startRecorder } from './harness.js';

it('registers its name, id and tags, and again after a reconnect', async () => {
  const { url, registrations } = await startRecorder();
  const routeId = crypto.randomUUID();
  const tags = { Zone: 'north', team: 'blue' };
  await connectTo(url, { routeId, tags });
  const first = await registrations.next();
  expect(first.frames).toEqual([{ type: 'ROUTE_SETUP', routeId, serviceName: 'tower', tags }]);
  first.connection.close();
  expect((await registrations.next()).frames).toEqual(first.frames);
});

it('fails over from tcp to ws to wss, with a new id each time', async () => {
  const brokers = await Promise.all(
    ['tcp', 'ws', 'wss'].map((scheme) => startRecorder(`${scheme}://127.0.0.1:0`)),
  );
  const client = await connectTo(
    brokers.map(({ url }) => url),
    { tls: { ca: (await certificates()).ca }, address: { '**': 'radar' } },
  );
  const ids = new Set();
  for (const [index, { registrations, requests, server }] of brokers.entries()) {
    const [{ routeId }] = (await registrations.next()).frames;
    ids.add(routeId);
    await client.send('find');
    expect((await requests.next()).frames[0].originRouteId).toBe(routeId);
    expect(brokers.slice(index + 1).flatMap((later) => later.registrations.unread)).toEqual([]);
    if (index === brokers.length - 1) await client.close();
    await server.close();
  }
  expect(ids.size).toBe(3);
});

it('serves controllers with no listener, and checks the credentials of each call', async () => {
  const { url, registrations } = await startRecorder();
  await startContext({
    imports: [
      RSocketSecurityModule.forRoot({ simple: { users } }),
      RSocketClientModule.register({
        ...brokerOptions({ serviceName: 'radar', brokers: url }),
        controllers: 'all',
      }),
    ],
    controllers: [WhoController, AdminController],
  });
  const { client } = (await registrations.next()).connection;
  expect(await client.send('admin', null, { auth: ada })).toBe('done');
  expect((await failure(client.send('admin', null, { auth: bob }))).status).toBe(403);
  expect((await failure(client.send('who'))).status).toBe(401);
});
