import { Controller, UseInterceptors } from '@nestjs/common';
import { Ctx, MessagePattern } from '@nestjs/microservices';
import { Inbound, RSocketContext, RSocketStream } from 'nest-rsocket';
import { NEVER, Observable, concat, finalize, map, of, range as rangeOf, take } from 'rxjs';
import { Mailbox, collect, countingSource, deferred, failure, range, until } from '../support/events.js';
import { answer, errorOf, values } from '../support/nest-calls.js';
import { startApp, type AppOptions } from '../support/nest.js';
import { MAX_CREDIT, RawPeer, frame } from '../support/raw-peer.js';

const passThrough = { intercept: (_context, next) => next.handle() };

describe.each([
  ['the strategy alone', false, []],
  ['the strategy alone and an interceptor', false, [passThrough]],
  ['RSocketModule and an interceptor', true, [passThrough]],
])('with %s', (_name, withModule, interceptors) => {
  async function start(source = countingSource<unknown>(1_000_000)) {
    const signals = new Mailbox<AbortSignal>();
    const tornDown = deferred();
    const inputs = new Mailbox<RSocketStream<number>>();
    @Controller()
    @UseInterceptors(...interceptors)
    class Feed {
      @MessagePattern('ping') ping() {
        return 'pong';
      }
      @MessagePattern('generator') async *generator(@Ctx() { signal }: RSocketContext) {
        signals.put(signal);
        yield* source.items;
      }
      @MessagePattern('observable') observable(@Ctx() { signal }: RSocketContext) {
        signals.put(signal);
        return concat(of(0, 1, 2), NEVER).pipe(finalize(tornDown.resolve));
      }
      @MessagePattern('relay') relay() {
        return started.newClient().stream('generator', undefined, { prefetch: 4 });
      }
      @MessagePattern('hold') hold(@Inbound() items: RSocketStream<number>) {
        inputs.put(items);
        return NEVER;
      }
      @MessagePattern('echo') echo(@Inbound() items: RSocketStream<number>) {
        return items.pipe(map((item) => item));
      }
      @MessagePattern('first') async *first(@Inbound() items: RSocketStream<number>) {
        const [first] = await collect(items, 1);
        yield* [first, 'b', 'c'];
      }
    }
    const started = await startApp({ controllers: [Feed], withModule });
    const stopped = { generator: source.stopped, observable: tornDown.promise };
    const roundTrip = () => answer(started.client.send('ping'));
    return { ...started, source, signals, stopped, inputs, roundTrip };
  }

  it('a slow reader pauses the generator', async () => {
    const { client, source, roundTrip } = await start();
    for await (const item of client.stream<number>('generator', undefined, { prefetch: 4 })) {
      await roundTrip();
      expect(source.pulled).toBeLessThanOrEqual(item + 2 + 4);
      if (item === 20) break;
    }
    await source.stopped;
  });

  it('a slow reader pauses the generator behind a handler that returns a stream of its own client', async () => {
    const { client, source, roundTrip } = await start();
    for await (const item of client.stream<number>('relay', undefined, { prefetch: 4 })) {
      await roundTrip();
      if (item === 20) break;
    }
    await source.stopped;
    expect(source.pulled).toBeLessThanOrEqual(20 + 2 * (2 + 4));
  });

  it("a slow handler pauses a channel's source", async () => {
    const { client, source, inputs, roundTrip } = await start();
    const call = client.channel('hold', source.items).subscribe();
    for await (const item of await inputs.next()) {
      await roundTrip();
      expect(source.pulled).toBeLessThanOrEqual(item + 2 + 256);
      if (item === 20) break;
    }
    await source.stopped;
    call.unsubscribe();
  });

  it("a slow reader pauses a channel's source through a piped Observable", async () => {
    const { client, source, roundTrip } = await start();
    for await (const item of client.channel<number>('echo', source.items, { prefetch: 4 })) {
      await roundTrip();
      if (item === 20) break;
    }
    await source.stopped;
    expect(source.pulled).toBeLessThan(20 + 2 * 256);
  });

  it("a handler that stops reading ends the client's source, and still answers", async () => {
    const { client, source } = await start();
    expect(await values(client.channel('first', source.items))).toEqual([0, 'b', 'c']);
    await source.stopped;
  });

  describe.each(['generator', 'observable'])('the %s is torn down and its signal aborts', (route) => {
    const ways = {
      take: (client) => values(client.stream(route).pipe(take(3))),
      break: (client) => collect(client.stream(route), 3),
      async signal(client) {
        const controller = new AbortController();
        const items = client.stream(route, undefined, { signal: controller.signal })[Symbol.asyncIterator]();
        await items.next();
        controller.abort();
        await failure(items.next());
      },
      async disconnect(client) {
        await client.stream(route)[Symbol.asyncIterator]().next();
        await client.close();
      },
      async timeout(client) {
        await client.connect();
        const items = client.stream(route, undefined, { timeout: 200 })[Symbol.asyncIterator]();
        await Promise.allSettled([items.next()]);
      },
    };

    it.each(Object.keys(ways))('on %s', async (way) => {
      const { client, signals, stopped, server, log } = await start();
      await ways[way](client);
      await stopped[route];
      expect((await signals.next()).aborted).toBe(true);
      await until(() => [...server.unwrap().connections].every(({ openStreams }) => openStreams === 0));
      expect(log.lines).toEqual([]);
    });
  });

  it('a peer that grants all credit and stops reading pauses the generator, and others are served', async () => {
    const item = 'x'.repeat(256 * 1024);
    const { server, source, roundTrip } = await start(countingSource(1000, () => item));
    const peer = await RawPeer.setUp(server.addresses[0]);
    peer.pause().send(frame.requestStream(1, MAX_CREDIT, { route: 'generator' }));
    await until(() => source.pulled > 0);
    for (let before = 0; before !== source.pulled;) {
      before = source.pulled;
      expect(await roundTrip()).toBe('pong');
    }
    expect(source.pulled * item.length).toBeLessThan(64 * 1024 * 1024);
    await peer.destroy();
    await source.stopped;
  });

  it('a fast stream starves neither other requests nor timers', async () => {
    const { client, source, roundTrip } = await start();
    const call = client.stream('generator', undefined, { prefetch: 2 ** 31 - 1 }).subscribe();
    await until(() => source.pulled > 0);
    expect(await roundTrip()).toBe('pong');
    await new Promise((resolve) => setTimeout(resolve));
    call.unsubscribe();
    await source.stopped;
    expect(source.pulled).toBeLessThan(1_000_000);
  });
});

describe('an Observable that outruns its reader', () => {
  function startBurst(
    options: object,
    server?: AppOptions['server'],
    burst: Observable<number> = rangeOf(0, 100),
  ) {
    @Controller()
    class Burst {
      @MessagePattern('burst', options) burst() {
        return burst;
      }
    }
    return startApp({ controllers: [Burst], server });
  }
  const read = (client) => client.stream('burst', undefined, { prefetch: 2 });

  it.each([
    [{}, range(100)],
    [{ overflow: 'drop-oldest', bufferSize: 3 }, [0, 1, 97, 98, 99]],
    [{ overflow: 'drop-newest', bufferSize: 3 }, [0, 1, 2, 3, 4]],
  ])('is buffered by the policy %j', async (options, expected) => {
    const { client } = await startBurst(options);
    expect(await collect(read(client))).toEqual(expected);
  });

  it('fails past bufferSize', async () => {
    const { client } = await startBurst({ bufferSize: 3 });
    expect((await errorOf(read(client))).message).toContain('bufferSize (3)');
  });

  it('fails past maxBufferedBytes, even if it is synchronous and endless', async () => {
    const { client } = await startBurst({}, { limits: { maxBufferedBytes: 65_536 } }, rangeOf(0, 2 ** 40));
    expect((await errorOf(read(client))).message).toContain('limits.maxBufferedBytes (65536)');
  });
});
