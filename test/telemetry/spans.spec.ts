import { SpanKind, SpanStatusCode, trace } from '@opentelemetry/api';
import { ErrorCode, Routes, RSocketError } from 'nest-rsocket/core';
import { collect, failure, range, until } from '../support/events.js';
import { dial, expectChild, newRoutes, observedPair, Sdk, serve } from './support.js';

const activeId = () => trace.getActiveSpan()?.spanContext().spanId;

describe('spans', () => {
  const everything = () =>
    new Routes().add('radar.{id}', {
      requestResponse: () => 'secret reply',
      fireAndForget: () => {},
      requestStream: () => range(3).values(),
      requestChannel: (request) => request.items(),
      metadataPush: () => {},
    });
  const options = { params: { id: 'secret-id' }, auth: { token: 'secret token' } };

  it.each([
    ['request-response', (client) => client.send('radar.{id}', 'secret', options)],
    ['fire-and-forget', (client) => client.emit('radar.{id}', 'secret', options)],
    ['stream', (client) => collect(client.stream('radar.{id}', 'secret', options))],
    ['channel', (client) => collect(client.channel('radar.{id}', ['secret'], options))],
    ['metadata-push', (client) => client.metadataPush({}, { route: 'radar.{id}', ...options })],
  ])('joins both ends of a %s under its pattern, and records nothing that it carried', async (name, call) => {
    const { client, onClient, onServer } = await observedPair(everything());
    await onClient.tracerProvider.getTracer('test').startActiveSpan('outer', async (span) => {
      await call(client);
      await onClient.spans();
      span.end();
    });
    const [[sent, outer], [served]] = [await onClient.spans(2), await onServer.spans()];
    const attributes = {
      'rpc.system.name': 'rsocket',
      'rpc.method': 'radar.{id}',
      'rpc.response.status_code': 'OK',
      'rpc.status_code': 'OK',
      'rsocket.interaction': name,
      'network.peer.address': '127.0.0.1',
      'network.peer.port': expect.any(Number),
    };
    expect([sent.name, sent.kind, sent.attributes]).toEqual(['radar.{id}', SpanKind.CLIENT, attributes]);
    expect([served.name, served.kind, served.attributes]).toEqual([
      'radar.{id}',
      SpanKind.SERVER,
      attributes,
    ]);
    expect(sent.attributes['network.peer.port']).not.toBe(served.attributes['network.peer.port']);
    expectChild(sent, outer);
    expectChild(served, sent);
  });

  it('keeps each generator in its own span through later credit, and takes a cancel for no error', async () => {
    const stoppedIn: unknown[] = [];
    const routes = new Routes().add('ids', {
      async *requestStream() {
        try {
          for (;;) yield activeId();
        } finally {
          stoppedIn.push(activeId());
        }
      },
    });
    const { client, onClient, onServer } = await observedPair(routes);
    const seen = await Promise.all(range(2).map(() => collect(client.stream('ids', 0, { prefetch: 1 }), 5)));
    const served = await onServer.spans(2);
    const ids = served.map((span) => span.spanContext().spanId).sort();
    expect(seen.sort()).toEqual(ids.map((id) => Array(5).fill(id)));
    await until(() => stoppedIn.length === 2);
    expect(stoppedIn.sort()).toEqual(ids);
    for (const { status, attributes } of [...served, ...(await onClient.spans(2))]) {
      expect(status.code).toBe(SpanStatusCode.UNSET);
      expect(attributes['rpc.response.status_code']).toBe('CANCELED');
      expect(attributes['error.type']).toBeUndefined();
    }
  });

  it.each([
    [new Error('secret'), 'APPLICATION_ERROR', '500'],
    [new RSocketError('secret', { code: ErrorCode.INVALID, status: 400 }), 'INVALID', '400'],
    [new RSocketError('secret', { code: 0x999 }), 'CUSTOM', 'CUSTOM'],
    [new RSocketError('secret', { status: 123456 }), 'APPLICATION_ERROR', 'APPLICATION_ERROR'],
  ])('records failure %# by its kind and without its message', async (error, code, type) => {
    const routes = new Routes().add('fail', { requestResponse: () => Promise.reject(error) });
    const { client, onClient, onServer } = await observedPair(routes);
    await failure(client.send('fail'));
    for (const [span] of [await onClient.spans(), await onServer.spans()]) {
      expect([span.status, span.events]).toEqual([{ code: SpanStatusCode.ERROR }, []]);
      expect(span.attributes).toMatchObject({ 'rpc.response.status_code': code, 'error.type': type });
    }
  });

  it('counts a timeout as an error of the caller alone', async () => {
    const routes = new Routes().add('never', { requestResponse: () => new Promise(() => {}) });
    const { client, onClient, onServer } = await observedPair(routes);
    await failure(client.send('never', 0, { timeout: 20 }));
    expect((await onClient.spans())[0].attributes['error.type']).toBe('504');
    expect((await onServer.spans())[0].status.code).toBe(SpanStatusCode.UNSET);
  });

  it('traces a call from the server back to its client', async () => {
    const [onServer, onClient] = [new Sdk(), new Sdk()];
    const routes = new Routes().add('ask', {
      requestResponse: ({ connection }) => connection.client.send('echo.1', 'back'),
    });
    const url = await serve(routes, onServer.telemetry());
    const client = await dial(url, { responder: newRoutes(), ...onClient.telemetry() });
    expect(await client.send('ask')).toBe('back');
    const [[calledBack, asked], [answered]] = [await onServer.spans(2), await onClient.spans(2)];
    expectChild(calledBack, asked);
    expectChild(answered, calledBack);
  });
});
