import { once } from 'node:events';
import http from 'node:http';
import { Client, connect, listen } from 'nest-rsocket/core';
import { failure } from '../support/events.js';
import { checkForLeaks, echo, serve } from './harness.js';

checkForLeaks();

describe('an unknown option is refused', () => {
  const url = 'memory://nowhere';

  it.each([
    [{ retries: 5 }, /client has no option retries\. It has: url, auth, .*gracePeriod/],
    [{ port: 7878 }, /no option port\. Give the host and the port as a url/],
    [{ setup: { payload: 1 } }, /no option setup\.payload\. It has: setup\.route, /],
    [{ keepAlive: { intervall: 1 } }, /no option keepAlive\.intervall/],
    [{ reconnect: { retries: 1 } }, /no option reconnect\.retries/],
    [{ resume: { timeout: 1 } }, /no option resume\.timeout/],
    [{ logFrames: () => {}, allowedOrigins: '*' }, /no option allowedOrigins/],
  ])('by a client: %j', (options, message) => {
    expect(() => new Client(url, options)).toThrow(message);
    expect(() => new Client({ url, ...options })).toThrow(message);
  });

  it.each([
    [{ graceperiod: 1 }, /server has no option graceperiod\. It has: .*gracePeriod/],
    [{ host: 'localhost' }, /no option host\. Give the host and the port as a url/],
    [{ resume: { timeout: 1 } }, /no option resume\.timeout/],
    [{ auth: { token: 'hunter2' } }, /^(?!.*hunter2).*no option auth/],
  ])('by a server: %j', async (options, message) => {
    await expect(listen('memory://', () => echo, options)).rejects.toThrow(message);
  });
});

describe('a URL that does not fit the server gets a remedy', () => {
  const refusal = (url: string) => failure(connect(url, { reconnect: false }));

  async function withHttpServer(status: number, task) {
    const server = http.createServer((_request, response) => response.writeHead(status).end());
    await once(server.listen(0, '127.0.0.1'), 'listening');
    const host = `127.0.0.1:${server.address().port}`;
    try {
      await task(host);
    } finally {
      server.closeAllConnections();
      await once(server.close(), 'close');
    }
    return host;
  }

  it.each([
    ['tcp', 404, /Check the URL's scheme and port$/],
    ['tls', 404, /\d: the server speaks no TLS\. Try tcp:\/\/ or ws:\/\/$/],
    ['wss', 404, /: the server speaks no TLS\. Try tcp:\/\/ or ws:\/\/$/],
    ['ws', 404, /404\. Check the URL's path$/],
    ['ws', 400, /400\. Check the URL's path$/],
    ['ws', 401, /401\. Check the option headers/],
  ])('%s to an HTTP server that answers %d', async (scheme, status, message) => {
    await withHttpServer(status, async (host) => {
      expect((await refusal(`${scheme}://${host}`)).message).toMatch(message);
    });
  });

  it('ws to a TCP listener', async () => {
    const { url } = await serve('tcp', echo);
    expect((await refusal(url.replace('tcp', 'ws'))).message).toMatch(/speaks no HTTP\. Try tcp:\/\/$/);
  });

  it.each(['tcp', 'ws'])("%s to a closed port, with Node's code kept", async (scheme) => {
    const host = await withHttpServer(404, () => {});
    expect(await refusal(`${scheme}://${host}`)).toMatchObject({
      message: expect.stringMatching(/that the server runs$/),
      cause: { code: 'ECONNREFUSED' },
    });
  });

  it('a closed port on a host with two addresses, for which Node gives no message', async () => {
    const host = await withHttpServer(404, () => {});
    const addresses = [
      { address: '127.0.0.1', family: 4 },
      { address: '::1', family: 6 },
    ];
    const tls = { lookup: (_name, _options, done) => process.nextTick(done, null, addresses) };
    const url = `tls://${host.replace('127.0.0.1', 'localhost')}`;
    expect(await failure(connect(url, { reconnect: false, tls }))).toMatchObject({
      message: expect.stringMatching(/ECONNREFUSED\. .*that the server runs$/),
      cause: { name: 'AggregateError' },
    });
  });
});
