import { Body, Controller, Get, Post } from '@nestjs/common';
import { ClientProxyFactory, Ctx, MessagePattern, Transport } from '@nestjs/microservices';
import { once } from 'node:events';
import http from 'node:http';
import {
  ConnectPattern,
  RSOCKET,
  RSocketClient,
  RSocketConnections,
  RSocketContext,
  RSocketExtensions,
  RSocketServer,
} from 'nest-rsocket';
import { WebSocket, WebSocketServer } from 'ws';
import { certificates } from '../support/certificates.js';
import { Mailbox, failure } from '../support/events.js';
import { answer, errorOf } from '../support/nest-calls.js';
import { closeAfterTest, createApp, startApp } from '../support/nest.js';

const OTHER = Symbol('other');

@Controller()
class Site {
  @Get('hello') hello() {
    return 'hello';
  }
  @Post('echo') echo(@Body() body: object) {
    return body;
  }
  @MessagePattern('ping') ping() {
    return 'pong';
  }
  @MessagePattern('peer') peer(@Ctx() { connection }: RSocketContext) {
    return [connection.address, connection.headers?.['x-tenant'], connection.certificate?.subject.CN];
  }
  @MessagePattern('boom') boom() {
    throw new Error('secret');
  }
  @MessagePattern('rsocket', RSOCKET) rsocket() {
    return 'rsocket';
  }
  @MessagePattern('other', OTHER) other() {
    return 'other';
  }
  @MessagePattern('tcp', Transport.TCP) tcp() {
    return 'tcp';
  }
  @ConnectPattern() connect() {}
}
const controllers = [Site];

describe('a server', () => {
  it.each([undefined, {}])('listens on every scheme and tells who calls (hybrid: %j)', async (hybrid) => {
    const { ca, server: identity, client: clientIdentity } = await certificates();
    const url = ['tcp://127.0.0.1:0', 'tls://127.0.0.1:0', 'ws://127.0.0.1:0/r', 'wss://127.0.0.1:0/r'];
    const tls = { ...identity, ca, requestCert: true };
    const { server, newClient } = await startApp({ controllers, hybrid, server: { url, tls } });
    expect(server.addresses.map((address) => address.replace(/:[1-9]\d*/, ':0'))).toEqual(url);
    const options = { tls: { ca, ...clientIdentity }, headers: { 'x-tenant': 'a' } };
    const calls = server.addresses.map((url) => answer(newClient({ url, ...options }).send('peer')));
    expect(await Promise.all(calls)).toEqual([
      ['127.0.0.1', null, null],
      ['127.0.0.1', null, 'test-client'],
      ['127.0.0.1', 'a', null],
      ['127.0.0.1', 'a', 'test-client'],
    ]);
  });

  it('reports its life through status, on and unwrap', async () => {
    const { app, server, connect } = await createApp({ controllers });
    const seen = new Mailbox<string>();
    app.status.subscribe((status) => seen.put(`status ${status}`));
    for (const event of ['listening', 'connection', 'disconnection', 'close']) {
      app.on(event, () => seen.put(event));
    }
    expect(() => app.unwrap()).toThrow(/not listening/);
    await app.listen();
    const client = await connect();
    expect(app.unwrap().connections.size).toBe(1);
    await client.close();
    expect(await seen.take(4)).toEqual(['status connected', 'listening', 'connection', 'disconnection']);
    await Promise.all([app.close(), server.close()]);
    expect(seen.unread).toEqual(['status disconnected', 'close']);
    expect(server.addresses).toEqual([]);
  });

  it('fails to start on a port in use, naming it', async () => {
    const [url] = (await startApp()).server.addresses;
    const { app, server } = await createApp({ server: { url } });
    const errors = new Mailbox<Error>();
    server.on('error', errors.put);
    const error = await failure(app.listen());
    expect(error.message).toMatch(new RegExp(`${url}.*EADDRINUSE`));
    expect(errors.unread).toEqual([error]);
  });

  it('survives listeners that throw', async () => {
    const { server, client, newClient, log } = await startApp({ controllers });
    for (const event of ['connection', 'disconnection'] as const) {
      server.on(event, () => {
        throw new Error(`bad ${event}`);
      });
    }
    expect(await answer(client.send('ping'))).toBe('pong');
    await client.close();
    await log.line('bad disconnection');
    expect(await answer(newClient().send('ping'))).toBe('pong');
  });

  it('takes the extensions of a provider', async () => {
    const routes = [];
    const extension = {
      serverInterceptors: [{ request: (request, next) => (routes.push(request.route), next()) }],
    };
    const plugin = {
      provide: 'plugin',
      inject: [RSocketExtensions],
      useFactory: (all) => all.use(extension),
    };
    const { client } = await startApp({ controllers, providers: [plugin] });
    expect(await answer(client.send('ping'))).toBe('pong');
    expect(routes).toEqual(['ping']);
  });
});

describe('transport ids', () => {
  it("keep each server's handlers apart, and leave Nest's TCP transport as it is", async () => {
    const other = new RSocketServer({ url: 'tcp://127.0.0.1:0', transportId: OTHER });
    let tcp;
    const { app, client, newClient } = await startApp({
      controllers,
      hybrid: {},
      configure(app) {
        app.connectMicroservice({ strategy: other });
        tcp = app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port: 0 } });
      },
    });
    const options = { host: '127.0.0.1', port: tcp.unwrap().address().port };
    const clients = {
      rsocket: client,
      other: newClient({ url: other.addresses[0] }),
      tcp: closeAfterTest(ClientProxyFactory.create({ transport: Transport.TCP, options })) as RSocketClient,
    };
    for (const [name, caller] of Object.entries(clients)) {
      expect(await answer(caller.send('ping', 1))).toBe('pong');
      expect(await answer(caller.send(name, 1))).toBe(name);
      for (const route of Object.keys(clients).filter((route) => route !== name)) {
        expect(await errorOf(caller.send(route, 1))).toEqual(
          name === 'tcp' ? expect.stringContaining('no matching') : expect.objectContaining({ status: 404 }),
        );
      }
    }
    expect(await errorOf(clients.tcp.send('boom', 1))).toEqual({
      status: 'error',
      message: 'Internal server error',
    });
    expect([...tcp.serverInstance.getHandlers().keys()]).toEqual(['ping', 'peer', 'boom', 'tcp']);
    expect(app.get(RSocketConnections).size).toBe(2);
  });

  it("leave the module's own handler off the wire", async () => {
    const { server } = await startApp();
    expect([...server.getHandlers().keys()]).toEqual([]);
  });
});

describe.each(['express', 'fastify'] as const)('mounted on %s', (platform) => {
  const options = { controllers, hybrid: { platform }, server: { url: '/rsocket' } };

  async function request(app, path: string, headers = {}, body?: string) {
    const { port } = app.getHttpServer().address();
    const method = body ? 'POST' : 'GET';
    const sent = http.request({ host: '127.0.0.1', port, path, method, headers, agent: false }).end(body);
    const [response] = await once(sent, 'response');
    return (await response.toArray()).join('');
  }

  it.each(['before', 'after'])(
    '%s listen(), HTTP and other WebSockets work, also once it closes',
    async (when) => {
      const { app, server, newClient } = await createApp(options);
      if (when === 'before') await app.startAllMicroservices();
      await app.listen(0, '127.0.0.1');
      if (when === 'after') await app.startAllMicroservices();
      closeAfterTest(new WebSocketServer({ server: app.getHttpServer(), path: '/chat' })).on(
        'connection',
        (socket) => socket.close(4000),
      );
      const chat = server.addresses[0].replace('/rsocket', '/chat');
      const neighbors = async () => [
        await request(app, '/hello'),
        (await once(new WebSocket(chat), 'close'))[0],
      ];
      expect(await answer(newClient().send('ping'))).toBe('pong');
      expect(await neighbors()).toEqual(['hello', 4000]);
      await server.close();
      expect(await neighbors()).toEqual(['hello', 4000]);
    },
  );

  it('a request that offers an h2c upgrade is served as HTTP', async () => {
    const { app } = await startApp(options);
    const offer = { connection: 'Upgrade, HTTP2-Settings', upgrade: 'h2c', 'http2-settings': '' };
    expect(await request(app, '/hello', offer)).toBe('hello');
    expect(await request(app, '/echo', { ...offer, 'content-type': 'application/json' }, '{"a":1}')).toBe(
      '{"a":1}',
    );
  });

  it('the application closes while a client is connected', async () => {
    const { app, connect } = await startApp(options);
    const lost = new Mailbox<Error>();
    (await connect()).on('error', lost.put);
    await app.close();
    expect((await lost.next()).message).toContain('shutting down');
  });
});

describe('a bare path without RSocketModule', () => {
  it('says what it needs', async () => {
    const error = await failure(startApp({ withModule: false, hybrid: {}, server: { url: '/rsocket' } }));
    expect(error.message).toMatch(/needs an HTTP server.*httpServer/);
  });

  it('is served on the option httpServer', async () => {
    const httpServer = closeAfterTest(http.createServer().listen(0, '127.0.0.1'));
    await once(httpServer, 'listening');
    const { client } = await startApp({
      controllers,
      withModule: false,
      server: { url: '/rsocket', httpServer },
    });
    expect(await answer(client.send('ping'))).toBe('pong');
  });
});
