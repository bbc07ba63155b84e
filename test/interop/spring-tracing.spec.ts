import { trace } from '@opentelemetry/api';
import { CompositePropagator } from '@opentelemetry/core';
import { MimeType, Routes } from 'nest-rsocket/core';
import { collect, range } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { dial, Sdk, serve } from '../telemetry/support.js';
import { BOOT_VERSIONS, LATEST_BOOT } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';

const routes = new Routes()
  .add('radar.{id}', {
    requestResponse: ({ metadata }) => metadata.entries.map((entry) => entry.mimeType),
    fireAndForget: () => {},
    requestStream: () => range(3).values(),
    requestChannel: (request) => request.items(),
  })
  .add('context', { requestResponse: () => trace.getActiveSpan()!.spanContext() });

describe.each(BOOT_VERSIONS)('tracing with Spring Boot %s', (version) => {
  const spring = useSpringPeer(version, ['--spring.profiles.active=tracing']);
  const springCalls = async (sdk: Sdk) =>
    closeAfterTest(await spring.connect(await serve(routes, sdk.telemetry())));

  describe.each([
    ['W3C fields', {}],
    ['the Zipkin entry alone', { zipkin: true, propagator: new CompositePropagator() }],
  ])('Spring continues our trace from %s', (_title, options) => {
    it.each([
      ['request-response', (client) => client.send('greet', 'Ada')],
      ['fire-and-forget', (client) => client.emit('notify.string.traced', 'Ada')],
      ['stream', (client) => collect(client.stream('count.3'))],
      ['channel', (client) => collect(client.channel('channel.bracket', ['a'], { responseType: 'string' }))],
    ])('in a %s', async (_interaction, call) => {
      const sdk = new Sdk();
      await call(await dial(spring.url, sdk.telemetry(options)));
      const { traceId, spanId } = (await sdk.spans())[0].spanContext();
      expect(await spring.observed(traceId).take()).toMatchObject({ kind: 'CONSUMER', parentId: spanId });
    });
  });

  it.each([
    ['request-response', (requester) => requester.send('radar.1', 1)],
    ['fire-and-forget', (requester) => requester.emit('radar.1', 1)],
    ['stream', (requester) => requester.stream('radar.1', 1).all()],
    ['channel', (requester) => requester.channel('radar.1', [1, 2]).all()],
  ])("we continue Spring's trace in a %s", async (_interaction, call) => {
    const sdk = new Sdk();
    await call(await springCalls(sdk));
    const [span] = await sdk.spans();
    expect([span.name, span.parentSpanContext?.isRemote]).toEqual(['radar.{id}', true]);
    const parent = await spring.observed(span.spanContext().traceId).take();
    expect(parent).toMatchObject({ kind: 'PRODUCER', id: span.parentSpanContext!.spanId });
  });

  it('gets no Zipkin entry from Spring, though its Zipkin propagation is on', async () => {
    const requester = await springCalls(new Sdk());
    expect(await requester.send('radar.1', 1)).toEqual([MimeType.ROUTING, 'traceparent']);
  });

  it.each([
    [128, 'SAMPLE', '00000000000000010000000000000002', 1],
    [64, 'DEBUG', '00000000000000000000000000000002', 1],
    [128, 'NOT_SAMPLE', '00000000000000010000000000000002', 0],
  ])("reads rsocket-java's Zipkin entry of %d bits with %s", async (bits, flag, traceId, traceFlags) => {
    const hex = await (
      await dial(spring.url)
    ).send<string>(`zipkin.${bits}.${flag}`, undefined, { responseType: 'string' });
    const sdk = new Sdk();
    const client = await dial(await serve(routes, sdk.telemetry()));
    const metadata = { [MimeType.ZIPKIN_TRACING]: Buffer.from(hex, 'hex') };
    expect(await client.send('context', 0, { metadata })).toMatchObject({ traceId, traceFlags });
    const parents = (await sdk.spans(traceFlags)).map((span) => span.parentSpanContext?.spanId);
    expect(parents).toEqual(traceFlags ? ['0000000000000003'] : []);
  });
});

describe('Spring without tracing', () => {
  const spring = useSpringPeer(LATEST_BOOT);

  it('answers a traced call, and sends no trace context of its own', async () => {
    const sdk = new Sdk();
    const client = await dial(spring.url, sdk.telemetry({ zipkin: true }));
    expect(await client.send('greet', 'Ada')).toBe('Hello, Ada');
    const requester = closeAfterTest(await spring.connect(await serve(routes, sdk.telemetry())));
    expect(await requester.send('radar.1', 1)).toEqual([MimeType.ROUTING]);
  });
});
