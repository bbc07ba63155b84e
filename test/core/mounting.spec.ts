import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { listen, type Server } from 'nest-rsocket/core';
import { failure } from '../support/events.js';
import { RawPeer, frame } from '../support/raw-peer.js';

describe('several servers on one HTTP server', () => {
  const servers: Server[] = [];
  let httpServer: http.Server;
  let port: number;

  beforeEach(async () => {
    httpServer = http.createServer((request, response) => request.pipe(response)).listen(0, '127.0.0.1');
    await once(httpServer, 'listening');
    ({ port } = httpServer.address() as AddressInfo);
  });
  afterEach(async () => {
    for (const server of servers.splice(0)) await server.close();
    httpServer.close().closeAllConnections();
  });

  async function mount(path: string, answer: string) {
    servers.push(await listen(path, () => ({ requestResponse: () => answer }), { httpServer }));
    return servers.at(-1)!;
  }

  async function ask(path: string) {
    const peer = await RawPeer.setUp(`ws://127.0.0.1:${port}${path}`);
    const { text } = await peer.send(frame.requestResponse(1)).next('PAYLOAD');
    await peer.destroy();
    return text;
  }

  async function offerH2c() {
    const headers = { connection: 'Upgrade', upgrade: 'h2c' };
    const sent = http.request({ host: '127.0.0.1', port, method: 'POST', headers, agent: false }).end('body');
    return (await (await once(sent, 'response'))[0].toArray()).join('');
  }

  it('each answer on their own path, and leave other upgrades to HTTP', async () => {
    await mount('/a', 'first');
    await mount('/b', 'second');
    expect([await ask('/a'), await ask('/b'), await offerH2c()]).toEqual(['first', 'second', 'body']);
  });

  it('free a path when they close, and leave the other alone', async () => {
    const first = await mount('/a', 'first');
    await mount('/b', 'second');
    await first.close();
    expect((await failure(ask('/a'))).message).toBe('Unexpected server response: 200');
    await mount('/a', 'third');
    expect([await ask('/a'), await ask('/b'), await offerH2c()]).toEqual(['third', 'second', 'body']);
  });

  it('cannot share a path', async () => {
    await mount('/a', 'first');
    expect((await failure(mount('/a', 'second'))).message).toMatch(
      /\/a: another RSocket server has that path/,
    );
    expect(await ask('/a')).toBe('first');
  });
});
