import { context, propagation } from '@opentelemetry/api';
import { CompositePropagator } from '@opentelemetry/core';
import { encodeComposite, MimeType, Routes } from 'nest-rsocket/core';
import { failure } from '../support/events.js';
import { dial, expectChild, observedPair } from './support.js';

const TRACE_ID = 'ab'.repeat(16);
const TRACEPARENT = `00-${TRACE_ID}-${'cd'.repeat(8)}-01`;

describe('trace context', () => {
  const listing = () =>
    new Routes().add('types', { requestResponse: ({ metadata }) => metadata.entries.map((e) => e.mimeType) });

  it('carries baggage to the handler', async () => {
    const requestResponse = () => propagation.getActiveBaggage()?.getEntry('tenant')?.value;
    const { client } = await observedPair(new Routes().add('tenant', { requestResponse }));
    const baggage = propagation.createBaggage({ tenant: { value: 'blue' } });
    const reply = context.with(propagation.setBaggage(context.active(), baggage), () =>
      client.send('tenant'),
    );
    expect(await reply).toBe('blue');
  });

  it('replaces a field that the caller copied from elsewhere', async () => {
    const { client, onClient, onServer } = await observedPair(listing());
    const types = await client.send('types', 0, { metadata: { traceparent: TRACEPARENT } });
    expect(types).toEqual([MimeType.ROUTING, 'traceparent']);
    expectChild((await onServer.spans())[0], (await onClient.spans())[0]);
  });

  it('reads a field in any letter case', async () => {
    const { url, onServer } = await observedPair();
    await (await dial(url)).send('echo.1', 0, { metadata: { TraceParent: TRACEPARENT } });
    expect((await onServer.spans())[0].spanContext().traceId).toBe(TRACE_ID);
  });

  it('travels in the Zipkin entry alone', async () => {
    const options = { zipkin: true, propagator: new CompositePropagator() };
    const { client, onClient, onServer } = await observedPair(listing(), options);
    expect(await client.send('types', 0)).toEqual([MimeType.ROUTING, MimeType.ZIPKIN_TRACING]);
    expectChild((await onServer.spans())[0], (await onClient.spans())[0]);
  });

  it.each([
    ['a field that is not text', 'traceparent', Uint8Array.of(0xff, 0xfe)],
    ['an oversized field', 'traceparent', `01${TRACEPARENT.slice(2)}-${'x'.repeat(9000)}`],
    ['an empty Zipkin entry', MimeType.ZIPKIN_TRACING, new Uint8Array()],
    ['a Zipkin entry that is cut short', MimeType.ZIPKIN_TRACING, new Uint8Array(24).fill(0xa8)],
    ['Zipkin ids of zero', MimeType.ZIPKIN_TRACING, Uint8Array.of(0xa0, ...new Uint8Array(16))],
  ])('starts a new trace after %s', async (_title, mimeType, content) => {
    const { url, onServer } = await observedPair();
    expect(await (await dial(url)).send('echo.1', 7, { metadata: { [mimeType]: content } })).toBe(7);
    expect((await onServer.spans())[0].parentSpanContext).toBeUndefined();
  });

  it('leaves alone bare metadata, a layout of its own and an empty push', async () => {
    const { client } = await observedPair(listing());
    const metadata = encodeComposite([{ mimeType: 'text/x.mine', content: Uint8Array.of(1) }]);
    expect(await client.send('types', 0, { metadata })).toEqual([MimeType.ROUTING, 'text/x.mine']);
    const metadataEncoder = (_route, entries) =>
      encodeComposite([{ mimeType: MimeType.ROUTING, content: Buffer.from('\x05types') }, ...entries]);
    expect(await client.send('types', 0, { metadataEncoder })).toEqual([MimeType.ROUTING]);
    expect((await failure(client.metadataPush({}))).message).toContain('no metadata to push');
  });

  it('stays out of the calls that propagate declines', async () => {
    const { client } = await observedPair(listing(), { propagate: (call) => call.route !== 'types' });
    expect(await client.send('types', 0)).toEqual([MimeType.ROUTING]);
  });

  it.each([MimeType.ROUTING, MimeType.TEXT])(
    'records both ends where metadata is %s',
    async (metadataMimeType) => {
      const { url, onClient, onServer } = await observedPair();
      const client = await dial(url, { metadataMimeType, ...onClient.telemetry() });
      expect(await client.send('echo.1', 7)).toBe(7);
      expect((await onClient.spans())[0].name).toBe('echo.1');
      expect((await onServer.spans())[0].name).toBe('echo.{id}');
    },
  );
});
