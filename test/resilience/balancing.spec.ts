import { clientOf, open, serve, serveBehindProxy, times } from './harness.js';
import { ErrorCode, RSocketError } from 'nest-rsocket';
import { until } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { closeAfterTest } from '../support/nest.js';
import { RawServer, frame } from '../support/raw-peer.js';

const rejected = () => Promise.reject(new RSocketError('Busy', { code: ErrorCode.REJECTED }));

async function fleet(names: string, options = {}) {
  const servers: Awaited<ReturnType<typeof serveBehindProxy>>[] = [];
  for (const name of names) servers.push(await serveBehindProxy(options, name));
  return { servers, urls: servers.map(({ url }) => url) };
}

/** Calls until each of the named servers has answered. */
async function reach(client, names: string) {
  const missing = new Set(names);
  while (missing.size > 0) missing.delete(await client.ask());
}

async function answers(client, count: number) {
  let names = '';
  while (names.length < count) names += await client.ask();
  return [...names].sort().join('');
}

it('takes turns, and lets a dead server leave and return', async () => {
  const { servers, urls } = await fleet('abc');
  servers[2].proxy.down();
  const client = clientOf(urls);
  await reach(client, 'ab');
  expect(await answers(client, 6)).toBe('aaabbb');
  servers[2].proxy.restore();
  await reach(client, 'c');
  expect(await answers(client, 6)).toBe('aabbcc');
  expect(client.statuses.unread).toEqual(['connected']);
});

it('picks the server with the least in flight', async () => {
  const client = clientOf((await fleet('ab')).urls, { balance: 'least-in-flight' });
  await reach(client, 'ab');
  const { first: busy } = await open(client.stream('watch'));
  expect(await answers(client, 4)).toBe(busy === 'a' ? 'bbbb' : 'aaaa');
});

it('fails over in order, with one connection', async () => {
  const { servers, urls } = await fleet('abc');
  servers[0].proxy.down();
  const client = clientOf(urls, { balance: 'failover' });
  expect(await answers(client, 3)).toBe('bbb');
  expect(servers[2].proxy.accepted).toBe(0);
  servers[1].proxy.down();
  await until(() => client.statuses.unread.includes('reconnecting'));
  expect(await answers(client, 3)).toBe('ccc');
});

it('follows a changing list, and lets a removed server finish its requests', async () => {
  const {
    servers: [a, b],
  } = await fleet('ab');
  const client = clientOf(a.url);
  const held = answer(client.send('hold'));
  await a.probe.started.next();
  client.setUrls([]);
  const waiting = client.ask();
  client.setUrls([b.url]);
  expect(await waiting).toBe('b');
  a.probe.gate.resolve();
  expect(await held).toBe('a');
  await until(() => a.connections.size === 0);
  expect(() => client.setUrls(['gopher://127.0.0.1:1'])).toThrow('gopher');
  client.setUrls([b.url, a.url]);
  await reach(client, 'ab');
  expect(b.probe.setups).toBe(1);
});

it('passes over a server that grants no lease', async () => {
  const a = await serve({ lease: { onOpen: (lessee) => lessee.grant(2, 60_000) } });
  const b = await serve({ lease: true }, 'b');
  const client = clientOf([a.url, b.url], { lease: true });
  await reach(client, 'a');
  await reach(client, 'a');
  expect(await answers(client, 6)).toBe('bbbbbb');
});

describe('a request', () => {
  async function pair() {
    const {
      servers: [a, b],
      urls,
    } = await fleet('ab');
    const client = clientOf(urls);
    await reach(client, 'ab');
    return { a, b, client };
  }

  it('moves when it is REJECTED, once to each server', async () => {
    const { a, b, client } = await pair();
    a.probe.onAsk = rejected;
    expect(await answers(client, 4)).toBe('bbbb');
    let tries = 0;
    a.probe.onAsk = b.probe.onAsk = () => (tries++, rejected());
    expect(await errorOf(client.send('ask'))).toMatchObject({ code: ErrorCode.REJECTED });
    expect(tries).toBe(2);
  });

  it('stays when its handler fails, even with a REJECTED from further on', async () => {
    const { a, b, client } = await pair();
    const further = await serve();
    further.probe.onAsk = rejected;
    let tries = 0;
    a.probe.onAsk = b.probe.onAsk = () => (tries++, clientOf(further.url).ask());
    expect(await errorOf(client.send('ask'))).toMatchObject({ code: ErrorCode.APPLICATION_ERROR });
    expect(tries).toBe(1);
  });

  it('stays when its connection is lost', async () => {
    const { a, b, client } = await pair();
    const outcomes = times(2, () => answer(client.send('hold')).catch(({ code }) => code));
    await Promise.all([a.probe.started.next(), b.probe.started.next()]);
    a.proxy.down();
    b.probe.gate.resolve();
    expect(new Set(await outcomes)).toEqual(new Set(['b', ErrorCode.CONNECTION_ERROR]));
    expect(b.probe.started.unread).toEqual([]);
  });

  it('stays when the whole connection ends with the code REJECTED', async () => {
    const raw = closeAfterTest(await RawServer.listen());
    const client = clientOf(raw.url);
    const error = errorOf(client.send('ask'));
    const peer = await raw.accept();
    await peer.next('REQUEST_RESPONSE');
    client.setUrls([raw.url, (await serve()).url]);
    while ((await answer(client.send('ask', null, { timeout: 50 })).catch(() => '')) !== 'a');
    peer.send(frame.error(0, ErrorCode.REJECTED, 'all of it'));
    expect((await error).message).toBe('all of it');
  });
});
