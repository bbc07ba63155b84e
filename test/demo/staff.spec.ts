import jwt from 'jsonwebtoken';
import { randomBytes } from 'node:crypto';
import { RSocketClient } from 'nest-rsocket';
import { StaffApi } from '../../apps/demo-client/src/staff/staff.api.js';
import { StaffTour } from '../../apps/demo-client/src/staff/staff.tour.js';
import { collect, failure, range } from '../support/events.js';
import { runTour, startServer } from './apps.js';

const ADA = { username: 'ada', password: 'ada-demo' };
const opened = [];

async function start(options?) {
  const { app, server } = await startServer(options);
  const client = new RSocketClient({ url: server.addresses[0] });
  opened.push(client, app);
  return { server, staff: new StaffApi(client) };
}

afterEach(async () => {
  for (const resource of opened.splice(0)) await resource.close();
});

test('the tour shows denials, a revoked token and the stream that it ends, over TCP and WebSocket', async () => {
  const { server } = await start();
  for (const address of server.addresses) {
    const text = (await runTour(StaffTour, address)).join('\n');
    expect(text).toMatch(/no token +'401 /);
    expect(text).toMatch(/hire.v1 as bob +'403 /);
    expect(text).toMatch(/then info.v1 as bob +'401 .*revoked'/);
    expect(text).toMatch(/open list.v1 +'401 .*revoked'/);
  }
});

test('JWT_SECRET signs the tokens, and one with neither role may not read', async () => {
  const secret = randomBytes(32).toString('base64');
  const { staff } = await start({ secret });
  expect(jwt.verify((await staff.signIn(ADA)).accessToken, secret)).toMatchObject({ sub: 'ada' });
  const guest = jwt.sign({ sub: 'guest', roles: ['GUEST'] }, secret);
  expect(await failure(staff.info(guest))).toMatchObject({ status: 403 });
  expect(await failure(collect(staff.list(guest)))).toMatchObject({ status: 403 });
});

test('without JWT_SECRET, each server has a secret of its own', async () => {
  const [one, other] = [await start(), await start()];
  const { accessToken } = await one.staff.signIn(ADA);
  expect((await failure(other.staff.info(accessToken))).message).toMatch(/signature is wrong/);
});

test('a short JWT_SECRET stops the server', async () => {
  await expect(startServer({ secret: 'short' })).rejects.toThrow(/needs 32 or more/);
});

test('the staff cannot grow past 100', async () => {
  const { staff } = await start();
  const { accessToken } = await staff.signIn(ADA);
  await Promise.all(range(95).map((i) => staff.hire(accessToken, { name: `Temp ${i}` })));
  expect(await failure(staff.hire(accessToken, { name: 'Finn' }))).toMatchObject({ status: 409 });
});
