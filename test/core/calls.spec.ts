import { getEventListeners } from 'node:events';
import { ErrorCode, MimeType, RSocketError, type Codec } from 'nest-rsocket/core';
import { of } from 'rxjs';
import { collect, deferred, failure } from '../support/events.js';
import { checkForLeaks, echo, serve } from './harness.js';

checkForLeaks();

const fail = (): never => {
  throw new Error('secret');
};
const csv: Codec = {
  mimeType: 'text/csv',
  encode: (value) => (value as string[]).join(),
  decode: (bytes) => Buffer.from(bytes).toString().split(','),
};
const ownType = (id: number) => ({ metadata: { [MimeType.DATA_MIME_TYPE]: Uint8Array.of(0x80 | id) } });

describe('data', () => {
  it('keeps look-alike values apart under CBOR', async () => {
    const client = await (await serve('tcp', echo)).client({ dataMimeType: MimeType.CBOR });
    const values = ['ab', '123', 123, '', null, undefined, Uint8Array.of(1), { a: [1.5, 'b'] }];
    expect(await collect(client.channel(null, values))).toEqual(values);
  });

  it("goes through a user's codec, for a connection or for one stream", async () => {
    const { client } = await serve(
      'tcp',
      { requestResponse: ({ data }) => [...(data as string[]), 'c,d'] },
      { codecs: [csv] },
    );
    const expected = ['a', 'b', 'c', 'd'];
    expect(await (await client({ codecs: [csv], dataMimeType: 'text/csv' })).send(null, ['a', 'b'])).toEqual(
      expected,
    );
    expect(await (await client({ codecs: [csv] })).send(null, ['a', 'b'], ownType(0x1f))).toEqual(expected);
  });

  it('has no item in an empty channel with a type of its own', async () => {
    const client = await (await serve('tcp', echo)).client();
    expect(await collect(client.channel(null, [], ownType(0x01)))).toHaveLength(0);
  });

  it('is never dropped: a second value for a request-response is an error', async () => {
    const client = await (await serve('tcp', { requestResponse: () => of(1, 2) })).client();
    expect((await failure(client.send(null))).message).toContain('Ask for a stream');
  });
});

describe("a user's failure", () => {
  it.each([
    ['a handler', { requestResponse: fail }],
    ['mapError', { requestResponse: () => Promise.reject(new Error('other')), mapError: fail }],
  ])('in %s is masked, with an id that is in the log', async (_name, responder) => {
    const { client, logger } = await serve('tcp', responder);
    const error = await failure((await client()).send('a'));
    expect(error).toMatchObject({ status: 500, message: expect.not.stringContaining('secret') });
    expect(logger.errors).toEqual([expect.stringMatching(`${error.details.id}.*secret`)]);
  });

  it.each([
    ['an Error', new Error('secret')],
    ['a code that no stream may carry', new RSocketError('secret', { code: 0x250 })],
  ])("in a channel's source stays private: %s", async (_name, thrown) => {
    const heard = deferred<any>();
    const { client } = await serve('tcp', {
      requestChannel: (request) => (request.onEnd(heard.resolve), request.items()),
    });
    function* source() {
      yield 1;
      throw thrown;
    }
    expect((await failure(collect((await client()).channel(null, source())))).message).toBe('secret');
    expect(await heard.promise).toMatchObject({
      code: ErrorCode.APPLICATION_ERROR,
      message: expect.not.stringContaining('secret'),
    });
  });

  it('in an observer or an end listener leaves the connection open', async () => {
    const served = await serve('tcp', echo);
    const client = await served.client({ clientInterceptors: [{ request: (call) => call.onEnd(fail) }] });
    const error = deferred<any>();
    client.subscribe('stream', null, 1, undefined, { next: fail, error: error.resolve, complete: fail });
    client.subscribe('request-response', null, 1, undefined, { next() {}, error: fail, complete: fail });
    expect(await client.send(null, 2)).toBe(2);
    expect((await error.promise).message).toBe('secret');
    expect(served.logger.errors).toHaveLength(4);
  });
});

it('leaves no timer and no abort listener behind a call that an interceptor failed', async () => {
  const refusal = new RSocketError('No');
  const client = await (
    await serve('tcp', echo)
  ).client({ clientInterceptors: [{ request: (call) => call.fail(refusal) }] });
  const { signal } = new AbortController();
  expect(await failure(client.send(null, 1, { signal, timeout: 20_000 }))).toBe(refusal);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});
