import { Controller, UseInterceptors } from '@nestjs/common';
import { Ctx, MessagePattern } from '@nestjs/microservices';
import { Handle, tracked } from 'nest-rsocket';
import { contract, stream, typed } from 'nest-rsocket/contract';
import { Client, MimeType, RSocketError, listen } from 'nest-rsocket/core';
import { PostFilter, PreAuthorize } from 'nest-rsocket/security';
import { concatMap, filter, from, map } from 'rxjs';
import { z } from 'zod';
import { ada, startSecured, users } from '../security/harness.js';
import { Mailbox, collect, deferred, failure, nextTurn, range } from '../support/events.js';
import { values } from '../support/nest-calls.js';
import { closeAfterTest, startApp } from '../support/nest.js';
import { TcpProxy } from '../support/proxy.js';
import { RawPeer, entry, frame, join, route } from '../support/raw-peer.js';

const POSITION = 'message/x.nest-rsocket.position.v0';
const CHECKPOINT = 'message/x.nest-rsocket.checkpoint.v0';
const LENGTH = 300;
const all = range(LENGTH).map((n) => ({ n }));

function* rows({ lastPosition }) {
  for (let n = lastPosition === undefined ? 0 : Number(lastPosition) + 1; n < LENGTH; n++) {
    yield tracked(n, { n });
  }
}

async function serve(requestStream, options = {}) {
  return closeAfterTest(
    await listen('tcp://127.0.0.1:0', () => ({ requestStream }), { gracePeriod: 0, ...options }),
  );
}

function clientOf(url, options = {}) {
  return closeAfterTest(new Client(url, { gracePeriod: 0, reconnect: { minDelay: 1 }, ...options }));
}

async function behindProxy(address, options = {}) {
  const proxy = closeAfterTest(await TcpProxy.start(address));
  return { proxy, client: clientOf(proxy.url, options) };
}

/** Reads to the end, and cuts the link at every 70th item. */
async function readWithCuts(items, proxy) {
  const read: unknown[] = [];
  for await (const item of items) if (read.push(item) % 70 === 0 && read.length < LENGTH) proxy.cut();
  return read;
}

const recover = { recover: true, prefetch: 8 };

describe('on the wire', () => {
  const ask = async (handler, credit, ...entries) => {
    const peer = await RawPeer.setUp((await serve(handler)).addresses[0]);
    return peer.send(frame.requestStream(1, credit, { metadata: join(route('rows'), ...entries) }));
  };

  it('a request with no position entry gets plain values', async () => {
    const { metadata, text } = await (await ask(rows, 1)).next();
    expect([metadata, text]).toEqual([undefined, '{"n":0}']);
  });

  it.each([
    ['', 0],
    ['41', 42],
  ])('a request from %j gets a position with each item', async (from, n) => {
    const peer = await ask(rows, 1, entry(POSITION, from));
    expect(await peer.next()).toMatchObject({ metadata: entry(POSITION, String(n)), text: `{"n":${n}}` });
  });

  it.each([['x'.repeat(1025)], [Buffer.of(0xff)]])(
    'a position that no handler could give is invalid',
    async (from) => {
      expect(await (await ask(rows, 1, entry(POSITION, from))).next()).toMatchObject({
        type: 'ERROR',
        code: 0x204,
      });
    },
  );

  async function* fromCheckpoint(request) {
    request.checkpoint('start');
    yield* rows(request);
  }

  it('a checkpoint takes one credit', async () => {
    const peer = await ask(fromCheckpoint, 1, entry(POSITION, ''), entry(CHECKPOINT, ''));
    expect(await peer.sync()).toMatchObject([{ metadata: entry(CHECKPOINT, 'start'), text: '' }]);
    expect(await peer.send(frame.requestN(1, 1)).sync()).toMatchObject([{ text: '{"n":0}' }]);
  });

  it('a reader that does not know checkpoints gets none', async () => {
    expect(await (await ask(fromCheckpoint, 1, entry(POSITION, ''))).sync()).toMatchObject([
      { text: '{"n":0}' },
    ]);
  });
});

describe('recover', () => {
  it('gives each item once over lost connections', async () => {
    const { client, proxy } = await behindProxy((await serve(rows)).addresses[0]);
    expect(await readWithCuts(client.stream('rows', undefined, recover), proxy)).toEqual(all);
    expect(proxy.accepted).toBe(5);
  });

  it('does so for a subscriber', async () => {
    const { client, proxy } = await behindProxy((await serve(rows)).addresses[0]);
    const [read, done] = [[] as unknown[], deferred()];
    const next = (item) => read.push(item) === 70 && proxy.cut();
    client.subscribe('stream', 'rows', undefined, recover, {
      next,
      error: done.reject,
      complete: done.resolve,
    });
    await done.promise;
    expect([read, proxy.accepted]).toEqual([all, 2]);
  });

  it.each(['one address', 'two addresses'])(
    'goes on at another server after a shutdown, with %s',
    async (kind) => {
      const [first, second] = [await serve(rows), await serve(rows)];
      const proxy = closeAfterTest(await TcpProxy.start(first.addresses[0]));
      const client = clientOf(kind === 'one address' ? proxy.url : [proxy.url, second.addresses[0]], {
        balance: 'failover',
      });
      const read: unknown[] = [];
      for await (const item of client.stream('rows', undefined, recover)) {
        if (read.push(item) !== 50) continue;
        if (kind === 'one address') proxy.targetPort = Number(new URL(second.addresses[0]).port);
        await first.close();
      }
      expect(read).toEqual(all);
    },
  );

  it('outlasts an outage that is longer than waitTimeout', async () => {
    const attempts = new Mailbox();
    const options = { limits: { waitTimeout: 10 }, clientInterceptors: [{ request: attempts.put }] };
    const { client, proxy } = await behindProxy((await serve(rows)).addresses[0], options);
    await client.connect();
    proxy.down();
    const read = collect(client.stream('rows', undefined, recover));
    await attempts.take(3);
    proxy.restore();
    expect(await read).toEqual(all);
  });

  it('starts at `from`, and reports only positions that the reader has reached', async () => {
    const client = clientOf((await serve(rows)).addresses[0]);
    const positions: string[] = [];
    const items = client.stream('rows', undefined, {
      recover: { from: '9', onPosition: (at) => positions.push(at) },
    });
    expect([await collect(items, 2), positions]).toEqual([
      [{ n: 10 }, { n: 11 }],
      ['10', '11'],
    ]);
  });

  it('starts a stream with no positions over', async () => {
    const { client, proxy } = await behindProxy((await serve(() => all.values())).addresses[0]);
    const read: any[] = [];
    for await (const item of client.stream('rows', undefined, recover)) {
      if (read.push(item) === 20) proxy.cut();
    }
    expect(read.slice(-LENGTH)).toEqual(all);
    expect(read.filter(({ n }) => n === 0)).toHaveLength(2);
  });

  it('goes on from a checkpoint when it is cut before its first item', async () => {
    const [asked, positions] = [new Mailbox(), new Mailbox()];
    const server = await serve((request) => {
      asked.put(request.lastPosition);
      request.checkpoint('start');
      return new ReadableStream();
    });
    const { client, proxy } = await behindProxy(server.addresses[0]);
    void failure(collect(client.stream('rows', undefined, { recover: { onPosition: positions.put } })));
    await positions.next();
    proxy.cut();
    expect(await asked.take(2)).toEqual([undefined, 'start']);
  });

  it.each([410, 401, 500, 503])("ends with a handler's error of status %d", async (status) => {
    const client = clientOf(
      (await serve(() => Promise.reject(new RSocketError('No', { status })))).addresses[0],
    );
    expect(await failure(collect(client.stream('rows', undefined, recover)))).toMatchObject({ status });
  });

  it.each([
    ['close()', ({ client }) => void client.close(), {}],
    ['its signal', ({ controller }) => controller.abort(), {}],
    ['its timeout', () => {}, { timeout: 300 }],
  ])('is ended during an outage by %s', async (_name, end, options) => {
    const { client, proxy } = await behindProxy((await serve(rows)).addresses[0]);
    const controller = new AbortController();
    const items = client.stream('rows', undefined, { ...recover, ...options, signal: controller.signal });
    const iterator = items[Symbol.asyncIterator]();
    await iterator.next();
    const lost = deferred<unknown>();
    client.onError(lost.resolve);
    proxy.down();
    const ended = failure(collect({ [Symbol.asyncIterator]: () => iterator }));
    await lost.promise;
    end({ client, controller });
    expect((await ended).message).toMatch(/closed|aborted|timed out/);
  });

  it('keeps its timeout when the date is set forward', async () => {
    const { client, proxy } = await behindProxy((await serve(rows)).addresses[0]);
    const items = client.stream('rows', undefined, { ...recover, timeout: 60_000, prefetch: 1 });
    const iterator = items[Symbol.asyncIterator]();
    await iterator.next();
    const { now } = Date;
    Date.now = () => now() + 3_600_000;
    try {
      proxy.cut();
      for (let read = 0; read < 3; read++) expect((await iterator.next()).done).toBe(false);
    } finally {
      Date.now = now;
      await iterator.return!();
    }
  });

  it('is refused where it cannot work', async () => {
    const [url] = (await serve(rows)).addresses;
    await expect(clientOf(url).send('rows', 1, { recover: true })).rejects.toThrow('recover is for streams');
    const routed = clientOf(url, { metadataMimeType: MimeType.ROUTING });
    await expect(collect(routed.stream('rows', 1, recover))).rejects.toThrow('cannot carry');
    expect(() => tracked('', 1)).toThrow('A position is');
  });

  it('works through a handler that returns another stream', async () => {
    const upstream = clientOf((await serve(rows)).addresses[0]);
    const { client, proxy } = await behindProxy((await serve(() => upstream.stream('rows'))).addresses[0]);
    expect(await readWithCuts(client.stream('rows', undefined, recover), proxy)).toEqual(all);
  });
});

describe('in Nest', () => {
  const piping = (operator) => ({ intercept: (_context, next) => next.handle().pipe(operator) });
  const wrapped = all.map((data) => ({ data }));
  const isEven = ({ n }) => n % 2 === 0;

  describe.each([
    ['a generator', (context) => rows(context)],
    [
      'an Observable',
      (context) => from(rows(context)).pipe(concatMap((item) => nextTurn().then(() => item))),
    ],
    ['a relayed stream', (_context, upstream) => upstream.stream('rows')],
  ])('%s', (_name, result) => {
    it.each([
      ['no interceptor', [], all],
      ['a map', [piping(map((data) => ({ data })))], wrapped],
      ['an async map', [piping(concatMap((data) => nextTurn().then(() => ({ data }))))], wrapped],
      ['a filter', [piping(filter(isEven))], all.filter(isEven)],
      [
        'an async filter',
        [piping(concatMap(async (item) => item)), piping(filter(isEven))],
        all.filter(isEven),
      ],
    ])('recovers behind %s', async (_name, interceptors, expected) => {
      @Controller()
      class Origin {
        @MessagePattern('rows')
        rows(@Ctx() context) {
          return rows(context);
        }
      }
      const { client: upstream } = await startApp({ controllers: [Origin] });
      @Controller()
      @UseInterceptors(...interceptors)
      class Rows {
        @MessagePattern('rows')
        rows(@Ctx() context) {
          return result(context, upstream);
        }
      }
      const { server, newClient } = await startApp({ controllers: [Rows] });
      const proxy = closeAfterTest(await TcpProxy.start(server.addresses[0]));
      const client = newClient({ url: proxy.url, reconnect: { minDelay: 1 } });
      expect(await readWithCuts(client.stream('rows', undefined, recover), proxy)).toEqual(expected);
      expect(await values(client.stream('rows'))).toEqual(expected);
    });
  });

  it.each([z.object({ n: z.number() }), z.object({ n: z.number() }).refine(async () => true)])(
    'a schema sees the value',
    async (output) => {
      const log = contract({ rows: stream('rows', { output }) });
      @Controller()
      class Rows {
        @Handle(log.rows)
        *rows(@Ctx() context) {
          for (const { position, value } of rows(context)) yield tracked(position, { ...value, secret: 1 });
        }
      }
      const { client, proxy } = await behindProxy(
        (await startApp({ controllers: [Rows] })).server.addresses[0],
      );
      expect(await readWithCuts(typed(client, log).rows(recover), proxy)).toEqual(all);
    },
  );

  it.each(['own', 'relayed'])(
    'a policy sees the value of %s items, and is asked again each time',
    async (kind) => {
      const upstream = clientOf((await serve(rows)).addresses[0]);
      let admits = 3;
      @Controller()
      class Rows {
        @MessagePattern('rows')
        @PreAuthorize(() => admits-- > 0)
        @PostFilter(({ value }) => isEven(value))
        rows(@Ctx() context) {
          return kind === 'own' ? rows(context) : upstream.stream('rows');
        }
      }
      const { server } = await startSecured({ simple: { users } }, { controllers: [Rows] });
      const { client, proxy } = await behindProxy(server.addresses[0], { auth: ada });
      expect(await readWithCuts(client.stream('rows', undefined, recover), proxy)).toEqual(
        all.filter(isEven),
      );
      admits = 1;
      expect(await failure(readWithCuts(client.stream('rows', undefined, recover), proxy))).toMatchObject({
        status: 403,
      });
    },
  );

  it('a single tracked result is its value', async () => {
    @Controller()
    @UseInterceptors(piping(map((data) => ({ data }))))
    class Row {
      @MessagePattern('row')
      row() {
        return tracked('1', 'one');
      }
    }
    const { client } = await startApp({ controllers: [Row] });
    expect(await values(client.send('row'))).toEqual([{ data: 'one' }]);
  });
});
