import { RSocketConnections } from 'nest-rsocket';
import { defer } from 'rxjs';
import { repeatUntil } from '../../apps/demo-client/src/step.js';
import { range } from '../support/events.js';
import { startGateway, startServer } from './apps.js';

let app, url, gateway, ada, bob;

async function http(request, { token, body, authorization = token && `Bearer ${token}` } = {}) {
  const [method, path] = request.split(' ');
  const response = await fetch((await gateway.getUrl()) + path, {
    method,
    headers: { ...(authorization && { authorization }), ...(body && { 'content-type': 'application/json' }) },
    body: JSON.stringify(body),
  });
  const text = await response.text();
  return { status: response.status, headers: response.headers, body: text && JSON.parse(text) };
}

const signIn = (username, password = `${username}-demo`) =>
  http('POST /signin', { body: { username, password } });
const tokenOf = async (username) => (await signIn(username)).body.accessToken;

beforeEach(async () => {
  const started = await startServer();
  [app, url] = [started.app, started.server.addresses[0]];
  gateway = await startGateway(url);
  [ada, bob] = await Promise.all([tokenOf('ada'), tokenOf('bob')]);
});

afterEach(async () => {
  await gateway.close();
  await app.close();
});

test('callers at once keep their own identity on one connection', async () => {
  const callers = range(30).map(
    (i) =>
      [
        [ada, 'ada'],
        [bob, 'bob'],
        [undefined, 401],
      ][i % 3],
  );
  const answers = await Promise.all(callers.map(([token]) => http('GET /info', { token })));
  expect(answers.map(({ status, body }) => body.name ?? status)).toEqual(callers.map(([, name]) => name));
  expect(app.get(RSocketConnections, { strict: false }).size).toBe(1);
});

test('an admin hires and fires, and a user sees it', async () => {
  const finn = { id: 6, name: 'Finn' };
  expect(await http('POST /staff', { token: ada, body: { name: 'Finn' } })).toMatchObject({
    status: 201,
    body: finn,
  });
  expect((await http('GET /staff', { token: bob })).body).toContainEqual(finn);
  expect(await http('DELETE /staff/6', { token: ada })).toMatchObject({ status: 200, body: finn });
  expect((await http('GET /staff', { token: bob })).body).toHaveLength(5);
});

test('400 for a bad body or id', async () => {
  for (const request of ['POST /signin', 'POST /refresh', 'POST /staff']) {
    for (const body of [undefined, {}, [], { name: 7, username: 7, refreshToken: 7 }]) {
      expect([request, body, (await http(request, { token: ada, body })).status]).toEqual([
        request,
        body,
        400,
      ]);
    }
  }
  expect((await http('DELETE /staff/first', { token: ada })).status).toBe(400);
});

test('401 with a challenge for a missing, false or non-bearer token', async () => {
  for (const request of ['GET /info', 'GET /staff', 'POST /staff', 'DELETE /staff/1', 'POST /signout']) {
    for (const authorization of [undefined, 'Bearer nonsense', 'Bearer', `Basic ${ada}`]) {
      const { status, headers } = await http(request, { authorization });
      expect([request, status, headers.get('www-authenticate')]).toEqual([request, 401, 'Bearer']);
    }
  }
});

test('403 for a user who hires or fires, and nothing changes', async () => {
  const before = await http('GET /staff', { token: bob });
  expect((await http('POST /staff', { token: bob, body: { name: 'Finn' } })).status).toBe(403);
  expect((await http('DELETE /staff/1', { token: bob })).status).toBe(403);
  expect((await http('GET /staff', { token: bob })).body).toEqual(before.body);
});

test('404 for an unknown employee', async () => {
  expect(await http('DELETE /staff/99', { token: ada })).toMatchObject({
    status: 404,
    body: { message: 'No employee has the id 99' },
  });
});

test('429 after five wrong passwords, for that user alone', async () => {
  for (let i = 0; i < 5; i++) expect((await signIn('bob', 'wrong')).status).toBe(401);
  const paused = await signIn('bob', 'wrong');
  expect([paused.status, paused.headers.get('retry-after')]).toEqual([429, '1']);
  expect((await signIn('ada')).status).toBe(200);
});

test('503 without the address while the server is down, and service again once it is back', async () => {
  await app.close();
  const down = await http('GET /staff', { token: bob });
  expect([down.status, down.body.message]).toEqual([503, 'Service Unavailable']);
  ({ app } = await startServer({ url }));
  const back = await repeatUntil(
    defer(() => signIn('bob')),
    ({ status }) => status !== 503,
  );
  expect(back.status).toBe(200);
});

test('a refresh token works once', async () => {
  const { refreshToken } = (await signIn('bob')).body;
  const { body } = await http('POST /refresh', { body: { refreshToken } });
  expect((await http('GET /info', { token: body.accessToken })).body).toEqual({
    name: 'bob',
    roles: ['USER'],
  });
  expect((await http('POST /refresh', { body: { refreshToken } })).status).toBe(401);
});

test("signing out revokes the caller's token and no other", async () => {
  expect((await http('POST /signout', { token: bob })).status).toBe(202);
  const refused = await repeatUntil(
    defer(() => http('GET /info', { token: bob })),
    ({ status }) => status !== 200,
  );
  expect(refused).toMatchObject({ status: 401, body: { message: expect.stringMatching(/revoked/) } });
  expect((await http('GET /info', { token: ada })).status).toBe(200);
});
