import { Controller, Module, ValidationPipe } from '@nestjs/common';
import { APP_PIPE } from '@nestjs/core';
import { ClientProxy, ClientsModule, EventPattern, MessagePattern, Payload } from '@nestjs/microservices';
import { IsInt } from 'class-validator';
import {
  ErrorCode,
  RSocketClient,
  RSocketClientModule,
  RSocketConnections,
  RSocketError,
} from 'nest-rsocket';
import { NEVER, concat, firstValueFrom, of } from 'rxjs';
import { Mailbox, collect, failure, nextTurn, range, until } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { closeAfterTest, startApp, startContext } from '../support/nest.js';
import { COMPLETE, NEXT, RawServer, frame } from '../support/raw-peer.js';

async function start() {
  const seen = new Mailbox<unknown>();
  @Controller()
  class Service {
    @MessagePattern('echo') async echo(@Payload() data: unknown) {
      seen.put(data);
      await nextTurn();
      return data;
    }
    @EventPattern('note') note(@Payload() data: unknown) {
      seen.put(data);
    }
    @MessagePattern('open') open() {
      return concat(of(1), NEVER);
    }
  }
  const started = await startApp({ controllers: [Service] });
  return { ...started, seen, url: started.server.addresses[0] };
}

describe('RSocketClient', () => {
  it('is a ClientProxy whose send() is cold and whose emit() is hot', async () => {
    const { client, seen } = await start();
    expect(client).toBeInstanceOf(ClientProxy);
    const call = client.send('echo', 'cold');
    client.emit('note', 'hot');
    expect(await seen.next()).toBe('hot');
    await answer(call);
    await answer(call);
    expect(seen.unread).toEqual(['cold', 'cold']);
  });

  it('needs a URL', () => {
    expect(() => new RSocketClient({} as any)).toThrow(/needs the option url/);
  });

  it('sends a plain request-response to any other server', async () => {
    const server = closeAfterTest(await RawServer.listen());
    const result = answer(closeAfterTest(new RSocketClient({ url: server.url })).send('echo', 1));
    const peer = await server.accept();
    const { type, streamId } = await peer.next();
    expect(type).toBe('REQUEST_RESPONSE');
    peer.send(frame.payload(streamId, { data: '2', flags: NEXT | COMPLETE }));
    expect(await result).toBe(2);
  });

  it('reports its life through status, on and unwrap', async () => {
    const { client } = await start();
    const seen = [];
    client.status.subscribe((status) => seen.push(status));
    for (const event of ['connect', 'error', 'close'] as const) client.on(event, () => seen.push(event));
    await client.connect();
    expect([await firstValueFrom(client.status), client.unwrap().status]).toEqual(['connected', 'connected']);
    await client.close();
    expect(seen).toEqual(['connected', 'connect', 'disconnected', 'close']);
  });

  it('delivers what it had accepted before it closes, even if it was not connected yet', async () => {
    const { newClient, seen } = await start();
    const client = newClient({ gracePeriod: 5000 });
    for (const n of range(200)) client.emit('note', n);
    const last = answer(client.send('echo', 200));
    await client.close();
    expect(await seen.take(201)).toEqual(range(201));
    expect(await last).toBe(200);
  });

  it('fails send() and emit() with the address and the cause where nothing listens', async () => {
    const { app, url, newClient, log } = await start();
    await app.close();
    const client = newClient({ url, reconnect: false } as any);
    for (const call of [() => client.send('echo'), () => client.emit('note')]) {
      expect((await errorOf(call())).message).toMatch(new RegExp(`${url}.*ECONNREFUSED`));
    }
    client.emit('note');
    expect(await log.line('no subscriber')).toContain('ECONNREFUSED');
  });

  it('fails each open stream once when the server goes', async () => {
    const { app, client } = await start();
    const events = new Mailbox<unknown>();
    const observer = { next: events.put, error: events.put, complete: () => events.put('complete') };
    range(100).forEach(() => client.stream('open').subscribe(observer));
    await events.take(100);
    await app.close();
    expect(await events.take(100)).toEqual(Array(100).fill(expect.any(RSocketError)));
    await client.close();
    expect(events.unread).toEqual([]);
  });

  it('ends a call at its timeout or its signal', async () => {
    const { client } = await start();
    expect(await errorOf(client.stream('open', 1, { timeout: 1 }))).toMatchObject({ status: 504 });
    const aborted = client.send('echo', 1, { signal: AbortSignal.abort() });
    expect(await errorOf(aborted)).toMatchObject({ code: ErrorCode.CANCELED });
  });
});

describe('a client from a module', () => {
  @Module({ providers: [{ provide: 'answer', useValue: 42 }], exports: ['answer'] })
  class Settings {}

  it.each([
    ['register', RSocketClient, (url) => RSocketClientModule.register({ url })],
    ['register with a name', 'radar', (url) => RSocketClientModule.register({ url, name: 'radar' })],
    [
      'registerAsync',
      RSocketClient,
      (url) =>
        RSocketClientModule.registerAsync({
          imports: [Settings],
          inject: ['answer'],
          useFactory: async (injected) => ({ url: injected === 42 && url }),
        }),
    ],
    [
      "ClientsModule's customClass",
      'radar',
      (url) => ClientsModule.register([{ name: 'radar', customClass: RSocketClient, options: { url } }]),
    ],
  ])('by %s is injected, and closes with its application', async (_name, token, moduleFor) => {
    const { app, url, seen } = await start();
    const user = { provide: 'user', inject: [token], useFactory: (client) => ({ client }) };
    const context = await startContext({ imports: [moduleFor(url)], providers: [user] });
    const { client } = context.get('user');
    expect(await answer(client.send('echo', 1))).toBe(1);
    client.emit('note', 2);
    await context.close();
    expect(await seen.take(2)).toEqual([1, 2]);
    await until(() => app.get(RSocketConnections).size === 0);
  });

  it('has its own server when there are several', async () => {
    const servers = { a: await start(), b: await start() };
    const imports = Object.entries(servers).map(([name, { url }]) =>
      RSocketClientModule.register({ name, url }),
    );
    const context = await startContext({ imports });
    for (const name of ['a', 'b']) await answer(context.get(name).send('echo', name));
    expect([servers.a.seen.unread, servers.b.seen.unread]).toEqual([['a'], ['b']]);
  });
});

describe("a client's controllers", () => {
  class Count {
    @IsInt() to: number;
  }
  @Controller()
  class Offered {
    @MessagePattern('count') async *count(@Payload() { to }: Count) {
      yield* range(to);
    }
  }
  @Controller()
  class Private {
    @MessagePattern('private') private() {
      return 'private';
    }
  }

  async function peerWith(controllers) {
    const { app, url } = await start();
    await startContext({
      imports: [RSocketClientModule.register({ url, controllers })],
      controllers: [Offered, Private],
      providers: [{ provide: APP_PIPE, useClass: ValidationPipe }],
    });
    await until(() => app.get(RSocketConnections).size === 1);
    return [...app.get(RSocketConnections)][0].client;
  }

  it('answer the server from start-up, behind the global enhancers, if they are listed', async () => {
    const peer = await peerWith([Offered]);
    expect(await collect(peer.stream('count', { to: 2 }))).toEqual([0, 1]);
    expect(await errorOf(peer.stream('count', { to: 'x' }))).toMatchObject({ status: 400 });
    expect(await errorOf(peer.send('private'))).toMatchObject({ status: 404 });
  });

  it("all answer with 'all'", async () => {
    expect(await answer((await peerWith('all')).send('private'))).toBe('private');
  });

  it('must belong to a module', async () => {
    expect((await failure(peerWith([class Stray {}]))).message).toMatch(/cannot find Stray/);
  });
});
