import { AdminController, bearer, inMs, open, outcome, permitAll, secret, startSecured } from './harness.js';
import { Controller } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { Inbound, RSocketConnections } from 'nest-rsocket';
import { Roles, TokenService, userOf } from 'nest-rsocket/security';
import { NEVER, Subject, startWith } from 'rxjs';
import { failure } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';

const news = new Subject<string>();

@Controller()
class Feeds {
  @Roles('ADMIN')
  @MessagePattern('news')
  news() {
    return news.pipe(startWith('open'));
  }
  @MessagePattern('echo')
  echo(@Inbound() items: any) {
    return items;
  }
  @MessagePattern('stall')
  stall() {
    return NEVER;
  }
}

const start = (options = {}, server = {}) =>
  startSecured({ jwt: { secret }, ...options }, { controllers: [Feeds, AdminController], server });
const admin = { sub: 'ada', roles: ['ADMIN'] };
const shortLived = () => bearer({ ...admin, exp: inMs(2000) });
const expired = { status: 401, message: expect.stringContaining('expired') };

/** Gives `first` once, and from then on what `later` does. */
function provider(first: object, later: () => unknown): any {
  let calls = 0;
  return async () => (calls++ === 0 ? first : later());
}

test('an expiry ends every request that the token opened, and the connection loses its identity', async () => {
  const { connect, app } = await start();
  const client = await connect({ auth: shortLived() });
  const stalled = errorOf(client.send('stall'));
  const [stream, channel, other] = await Promise.all([
    open(client.stream('news')),
    open(client.channel('echo', NEVER.pipe(startWith(1)))),
    open(client.stream('news', null, { auth: bearer(admin) })),
  ]);
  const [connection] = app.get(RSocketConnections);
  expect(userOf(connection)?.name).toBe('ada');
  for (const end of [stream.ended, channel.ended, stalled]) expect(await end).toMatchObject(expired);
  expect(await errorOf(client.send('who'))).toMatchObject(expired);
  expect(userOf(connection)).toBeUndefined();
  news.next('more');
  expect(await other.items.next()).toBe('more');
});

test('after an expiry, a connection is anonymous where that is allowed, and a remembered token is refused', async () => {
  const { connect } = await start({ rules: permitAll });
  const auth = shortLived();
  const client = await connect({ auth });
  expect(await (await open(client.stream('news', null, { auth }))).ended).toMatchObject(expired);
  expect(await answer(client.send('who'))).toBe('anonymous');
  expect(await outcome(client.send('admin'))).toBe(401);
  expect(await outcome(client.send('who', null, { auth }))).toBe(401);
});

describe('a renewal', () => {
  /** Resolves once the first token has expired. */
  async function renewWith(later: () => unknown) {
    const { connect, app, log } = await start();
    const first = shortLived();
    const client = await connect({ auth: provider(first, later) });
    const [stream, witness] = await Promise.all([
      open(client.stream('news')),
      open(client.stream('watch', null, { auth: first })),
    ]);
    const [connection] = app.get(RSocketConnections);
    expect(await witness.ended).toMatchObject(expired);
    return { client, stream, connection, log };
  }

  test('for the same user keeps the connection and its streams', async () => {
    const { client, stream, connection } = await renewWith(() => bearer({ ...admin, jti: 'second' }));
    news.next('more');
    expect(await stream.items.next()).toBe('more');
    expect(await answer(client.send('admin'))).toBe('done');
    expect(userOf(connection)?.claims.jti).toBe('second');
  });

  test('with fewer roles keeps the connection, and not the streams', async () => {
    const { client, stream } = await renewWith(() => bearer({ sub: 'ada', roles: ['USER'] }));
    expect(await stream.ended).toMatchObject(expired);
    expect(await answer(client.send('who'))).toBe('ada');
    expect(await outcome(client.send('admin'))).toBe(403);
  });

  test.each([
    ['for another user', () => bearer({ ...admin, sub: 'bob' }), 'another user'],
    ['with a forged token', () => bearer(admin, `${secret}!`), 'signature'],
    ['that throws', () => Promise.reject(new Error('offline')), 'Cannot renew'],
  ])('%s is refused', async (_name, later, logged) => {
    const { client, stream, log } = await renewWith(later);
    expect(await stream.ended).toMatchObject(expired);
    expect(await outcome(client.send('who'))).toBe(401);
    expect(log.lines.join()).toContain(logged);
  });

  test('after a revocation serves new requests, and revives no stream', async () => {
    const { connect, app } = await start({ tokens: {} });
    const tokens = app.get(TokenService);
    const issued: any[] = [];
    const auth = async () => {
      issued.push(await tokens.issue({ name: 'ada', roles: ['ADMIN'] }));
      return { token: issued.at(-1).accessToken };
    };
    const client = await connect({ auth });
    const stream = await open(client.stream('news'));
    await tokens.signOut(issued[0].refreshToken);
    expect((await stream.ended).status).toBe(401);
    expect(await answer(client.send('admin'))).toBe('done');
    expect(issued).toHaveLength(2);
  });
});

test('a token provider runs for each SETUP, so a client reconnects to a restarted server with a new token', async () => {
  const before = await start();
  const url = before.server.addresses[0];
  const first = shortLived();
  let current = first;
  const client = await before.connect({ auth: async () => current });
  await (
    await open(client.stream('watch'))
  ).ended;
  await before.app.close();
  current = bearer({ ...admin, jti: 'second' });
  const reconnected = new Promise<void>((resolve) => client.on('connect', resolve));
  const after = await start({}, { url });
  await reconnected;
  expect((await answer(client.send('principal'))).claims.jti).toBe('second');
  expect((await failure(after.connect({ auth: first }))).status).toBe(401);
});
