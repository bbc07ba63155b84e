import { Routes, RSocketError } from 'nest-rsocket/core';
import { countingSource, failure, range } from '../support/events.js';
import { dial, newRoutes, observedPair, Sdk, serve } from './support.js';

describe('metrics', () => {
  it('has durations in seconds and errors, by pattern, at both ends', async () => {
    const routes = newRoutes().add('fail', { requestResponse: () => Promise.reject(new Error('no')) });
    const { client, onClient, onServer } = await observedPair(routes);
    const start = performance.now();
    for (const id of range(3)) await client.send('echo.{id}', id, { params: { id } });
    await failure(client.send('fail'));
    const seconds = (performance.now() - start) / 1000;
    for (const [side, sdk] of Object.entries({ client: onClient, server: onServer })) {
      const [echoed, failed] = await sdk.points(`rpc.${side}.call.duration`);
      expect(echoed).toMatchObject({ attributes: { 'rpc.method': 'echo.{id}' }, value: { count: 3 } });
      expect(echoed.value.sum).toBeGreaterThan(0);
      expect(echoed.value.sum).toBeLessThan(seconds);
      expect(echoed.value.buckets.boundaries[0]).toBe(0.005);
      expect(failed.attributes).toMatchObject({ 'rpc.method': 'fail', 'error.type': '500' });
      expect(await sdk.points(`rsocket.${side}.errors`)).toEqual([
        { attributes: failed.attributes, value: 1 },
      ]);
    }
  });

  it('shows a call that was sent again, and its time limit', async () => {
    let failures = 2;
    const requestResponse = () =>
      failures-- > 0 ? Promise.reject(new RSocketError('Busy', { status: 503 })) : 1;
    const { client, onClient, onServer } = await observedPair(new Routes().add('busy', { requestResponse }));
    await client.send('busy', 1, { idempotent: true, timeout: 60_000 });
    expect(await onClient.values('rsocket.client.resends')).toEqual([2]);
    const [call] = await onClient.spans();
    expect(call.attributes).toMatchObject({ 'rsocket.resend_count': 2, 'rsocket.timeout': 60_000 });
    const left = (await onServer.spans(3))[2].attributes['rsocket.timeout'];
    expect(left).toBeGreaterThan(30_000);
    expect(left).toBeLessThan(60_000);
  });

  it('counts connections and streams until they end', async () => {
    const source = countingSource();
    const routes = new Routes().add('count', { requestStream: () => source.items });
    const { client, onClient, onServer } = await observedPair(routes);
    const open = async () => [
      await onServer.values('rsocket.server.open_connections'),
      await onClient.values('rsocket.client.open_connections'),
      await onServer.values('rsocket.server.open_streams'),
      await onClient.values('rsocket.client.open_streams'),
    ];
    await client.stream('count')[Symbol.asyncIterator]().next();
    expect(await open()).toEqual([[1], [1], [1], [1]]);
    await client.close();
    await source.stopped;
    expect(await open()).toEqual([[0], [0], [0], [0]]);
    expect(await onClient.values('rsocket.client.setups')).toEqual([1]);
    expect(await onServer.points('rsocket.server.setups')).toEqual([{ attributes: {}, value: 1 }]);
  });

  it('counts a refused setup, and no connection for it', async () => {
    const sdk = new Sdk();
    const refusing = { setup: () => Promise.reject(new RSocketError('No', { status: 401 })) };
    const url = await serve(newRoutes(), {
      serverInterceptors: [...sdk.telemetry().serverInterceptors, refusing],
    });
    expect((await failure(dial(url))).status).toBe(401);
    expect(await sdk.points('rsocket.server.setups')).toEqual([
      { attributes: { 'error.type': '401' }, value: 1 },
    ]);
    expect(await sdk.values('rsocket.server.open_connections')).toEqual([]);
  });

  it('stays bounded under routes that never recur', async () => {
    const { client, onClient, onServer } = await observedPair();
    await Promise.all(range(520).map((i) => failure(client.send(`unknown.${i}`))));
    expect(new Set((await onServer.spans(520)).map(({ name }) => name))).toEqual(new Set(['rsocket']));
    expect(await onServer.points('rsocket.server.errors')).toMatchObject([
      { attributes: { 'rpc.method': '_OTHER', 'error.type': '404' }, value: 520 },
    ]);
    const sent = await onClient.points('rsocket.client.errors');
    expect(sent).toHaveLength(501);
    expect(sent.at(-1)).toMatchObject({ attributes: { 'rpc.method': '_OTHER' }, value: 20 });
  });
});
