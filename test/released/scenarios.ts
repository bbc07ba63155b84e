import jwt from 'jsonwebtoken';
import { ErrorCode, type RSocketClient, type RSocketClientOptions } from 'nest-rsocket';
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { ReplaySubject, lastValueFrom, toArray } from 'rxjs';
import { Mailbox, collect, countingSource, failure, range } from '../support/events.js';
import type { TcpProxy } from '../support/proxy.js';
import { LEASED_REQUESTS, type ScenarioName } from './features.js';

interface Setting {
  /** The client is closed after the scenario. */
  connect(options?: Partial<RSocketClientOptions>): RSocketClient;
  /** Leads to the same server. */
  proxy: TcpProxy;
  secret: string;
}

/** Far more than any window. */
const LONG = 1_000_000;

const ask = <T>(client: RSocketClient, route: string, data?: unknown) =>
  lastValueFrom(client.send<T>(route, data));

/** Gives a producer that ignores its credit the time to run ahead. */
async function roundTrips(client: RSocketClient): Promise<void> {
  for (const trip of range(10)) await ask(client, 'echo', trip);
}

/** A channel that stays open, and is shown to work by an item that goes there and back. */
function openMirror(client: RSocketClient) {
  const [source, replies] = [new ReplaySubject<string>(), new Mailbox<unknown>()];
  const ended = client.channel('mirror', source).forEach(replies.put);
  ended.catch((error) => replies.close(error));
  return {
    async reflect(item: string) {
      source.next(item);
      assert.equal(await replies.next(), item);
    },
    ended,
    end: () => (source.complete(), ended),
  };
}

export const scenarios: Record<ScenarioName, (setting: Setting) => Promise<void>> = {
  async 'request-response'({ connect }) {
    const client = connect();
    // The last is large enough to travel in fragments over WebSocket.
    for (const data of [{ feet: [1, null] }, 'text', 0, randomBytes(200_000).toString('hex')]) {
      assert.deepEqual(await ask(client, 'echo', data), data);
    }
    const bytes = randomBytes(100);
    assert.ok(bytes.equals(await ask<Uint8Array>(client, 'echo', bytes)));
    const params = { name: 'A.da' };
    assert.equal(await lastValueFrom(client.send('greet.{name}', undefined, { params })), 'Hello, A.da');
    assert.deepEqual(await lastValueFrom(client.send('several').pipe(toArray())), [1, 2, 3]);
  },

  async 'fire-and-forget'({ connect }) {
    const client = connect();
    client.emit('note', { seen: true });
    assert.deepEqual(await ask(client, 'events.next'), { seen: true });
  },

  async stream({ connect }) {
    const client = connect();
    for (const length of [0, 1, 5000]) {
      assert.deepEqual(await collect(client.stream('count', length)), range(length));
    }
  },

  async channel({ connect }) {
    assert.deepEqual(await collect(connect().channel('mirror', range(5000))), range(5000));
  },

  async errors({ connect }) {
    const client = connect();
    const expected = {
      'fail.rsocket': { code: 0x301, message: 'Closed', status: 409, details: { runway: '18R' } },
      'fail.http': {
        code: ErrorCode.APPLICATION_ERROR,
        message: 'No such flight',
        status: 404,
        details: { message: 'No such flight', error: 'Not Found', statusCode: 404 },
      },
      'fail.rpc': {
        message: 'Too heavy',
        status: 422,
        details: { message: 'Too heavy', status: 422, tons: 600 },
      },
      'fail.plain': { message: /^Internal server error/, status: 500 },
      nowhere: { status: 404 },
    };
    for (const [route, error] of Object.entries(expected)) {
      await assert.rejects(ask(client, route), { ...error, remote: true });
    }
    const items: unknown[] = [];
    const late = client.stream('fail-late').forEach((item) => items.push(item));
    await assert.rejects(late, { message: 'Lost', status: 410, details: [1] });
    assert.deepEqual(items, ['first']);
  },

  async cancel({ connect }) {
    const client = connect();
    const call = client.send('hang').subscribe();
    assert.equal(await ask(client, 'events.next'), 'hang started');
    call.unsubscribe();
    assert.equal(await ask(client, 'events.next'), 'hang ended');

    await collect(client.stream('count', LONG), 3);
    assert.equal(await ask(client, 'events.next'), 'count ended');
    assert.ok((await ask<number>(client, 'pulled')) < LONG);

    const source = countingSource();
    await collect(client.channel('mirror', source.items), 3);
    assert.equal(await ask(client, 'events.next'), 'mirror ended');
    await source.stopped;
  },

  async 'back-pressure in a stream'({ connect }) {
    const client = connect();
    const prefetch = 8;
    let read = 0;
    for await (const item of client.stream('count', 30, { prefetch })) {
      assert.equal(item, read++);
      await roundTrips(client);
      // One more may be pulled to learn whether the stream has ended.
      const pulled = await ask<number>(client, 'pulled');
      assert.ok(pulled <= read + prefetch + 1, `${pulled} were pulled for ${read} read`);
    }
    assert.equal(read, 30);
  },

  async 'back-pressure in a channel'({ connect }) {
    const client = connect();
    const source = countingSource(20_000);
    let read = 0;
    for await (const item of client.channel('mirror', source.items)) {
      assert.equal(item, read++);
      if (read > 1) continue;
      await roundTrips(client);
      assert.ok(source.pulled < 1000, `${source.pulled} were pulled for one read`);
    }
    assert.equal(read, 20_000);
  },

  async resume({ connect, proxy }) {
    const client = connect({ url: proxy.url, resume: true, reconnect: { minDelay: 10 } });
    const items: unknown[] = [];
    for await (const item of client.channel('mirror', range(3000), { prefetch: 16 })) {
      if (items.push(item) % 1000 === 500) proxy.cut();
    }
    assert.deepEqual(items, range(3000));
    assert.equal(proxy.accepted, 4);
  },

  async lease({ connect }) {
    const client = connect({ lease: true });
    await Promise.all(range(30).map(() => ask(client, 'work')));
    const peak = await ask<number>(client, 'peak');
    assert.ok(peak >= 1 && peak <= LEASED_REQUESTS, `${peak} ran at once`);
  },

  async passwords({ connect, secret }) {
    assert.equal(await ask(connect({ auth: { username: 'ada', password: secret } }), 'whoami'), 'ada');
    const refusal = { code: ErrorCode.REJECTED_SETUP, status: 401 };
    await assert.rejects(connect({ auth: { username: 'ada', password: 'wrong' } }).connect(), refusal);
    await assert.rejects(connect().connect(), refusal);
  },

  async 'tokens and their renewal'({ connect, secret }) {
    const sign = (sub: string, expiresIn: number) => ({ token: jwt.sign({ sub }, secret, { expiresIn }) });
    const [brief, lasting] = [sign('ada', 3), sign('ada', 600)];
    let asked = 0;
    const client = connect({ auth: () => (asked++ === 0 ? brief : lasting) });
    const mirror = openMirror(client);
    await mirror.reflect('before');
    assert.equal(await lastValueFrom(client.send('whoami', undefined, { auth: sign('bob', 600) })), 'bob');
    // A call's own token is not renewed, so this ends at the moment when the first token does.
    await assert.rejects(lastValueFrom(client.send('hang', undefined, { auth: brief })), { status: 401 });
    await mirror.reflect('after');
    await mirror.end();
    assert.equal(await ask(client, 'whoami'), 'ada');
    assert.equal(asked, 2);
  },

  async 'graceful close by the client'({ connect }) {
    const client = connect({ gracePeriod: 10_000 });
    await client.connect();
    const answer = ask(client, 'work');
    client.emit('note', 'last words');
    await client.close();
    assert.equal(await answer, 1);
    assert.equal(await ask(connect(), 'events.next'), 'last words');
  },

  async 'graceful close by the server'({ connect }) {
    const client = connect({ reconnect: false });
    const [finishing, endless] = [openMirror(client), openMirror(client)];
    await Promise.all([finishing.reflect('before'), endless.reflect('before')]);
    client.emit('shutdown');
    const refusal = await failure(
      (async () => {
        for (const trip of range(1000)) await ask(client, 'echo', trip);
      })(),
    );
    assert.equal(refusal.status, 503);
    await finishing.reflect('while it drains');
    await finishing.end();
    await assert.rejects(endless.ended, { code: ErrorCode.CONNECTION_CLOSE, status: 503 });
  },
};
