import { once } from 'node:events';
import { ErrorCode, RSocketError, Routes, listen, type Connection, type Responder } from 'nest-rsocket/core';
import { of } from 'rxjs';
import { certificates } from '../support/certificates.js';
import { Mailbox, collect, countingSource, deferred, failure, range } from '../support/events.js';
import { checkForLeaks, clientOf, echo, idle, serve } from './harness.js';

checkForLeaks();

const TEXT = 'Grüße ✈️ '.repeat(40);
const BYTES = Uint8Array.from(range(1000));

async function tlsOptions() {
  const { ca, server, client } = await certificates();
  return { forServer: { ca, ...server, requestCert: true }, forClient: { ca, ...client } };
}

const cases = ['memory', 'tcp', 'tls', 'ws', 'wss'].flatMap((scheme) =>
  [undefined, 64].flatMap((fragmentSize) =>
    ['client', 'server'].map((caller) => ({ scheme, fragmentSize, caller })),
  ),
);

describe.each(cases)(
  '$scheme, fragmentSize $fragmentSize, called by the $caller',
  ({ scheme, fragmentSize, caller }) => {
    let ends: Connection[];
    afterEach(() => idle(...ends));

    async function callerOf(responder: Responder) {
      const { forServer, forClient } = await tlsOptions();
      const routes = new Routes().add('job.{id}', responder).add('hello', {
        requestResponse: ({ connection }) => void ends.push(connection),
      });
      const served = await serve(scheme, routes, { fragmentSize, tls: forServer });
      const client = await served.client({ fragmentSize, tls: forClient, responder: routes });
      ends = [served.connection()];
      await served.connection().client.send('hello');
      return caller === 'client' ? client : served.connection().client;
    }

    it('answers requests, with every kind of value intact', async () => {
      const requester = await callerOf(echo);
      const values = [{ TEXT }, TEXT, BYTES, '123', 123, '', null, undefined, new Uint8Array(0)];
      expect(await Promise.all(values.map((value) => requester.send('job.1', value)))).toEqual(values);
    });

    it('delivers fire-and-forget and metadata push', async () => {
      const seen = new Mailbox();
      const requester = await callerOf({
        fireAndForget: (request) => seen.put([request.params.id, request.data]),
        metadataPush: (request) => seen.put([request.params.id, request.readMetadata('text/x.note')]),
      });
      await requester.emit('job.{id}', TEXT, { params: { id: 'a.b' } });
      await requester.metadataPush({ 'text/x.note': TEXT }, { route: 'job.2' });
      expect(await seen.take(2)).toEqual([
        ['a.b', TEXT],
        ['2', TEXT],
      ]);
    });

    it('streams and echoes a channel past the first window, in order', async () => {
      const items = range(50).map((i) => ({ i, padding: 'x'.repeat(3 * i) }));
      const requester = await callerOf({ ...echo, requestStream: () => items.values() });
      expect(await collect(requester.stream('job.1'))).toEqual(items);
      expect(await collect(requester.channel('job.1', items))).toEqual(items);
      expect(await collect(requester.channel('job.1', of<unknown[]>(TEXT, 1, BYTES)))).toEqual([
        TEXT,
        1,
        BYTES,
      ]);
      expect(await collect(requester.channel('job.1', []))).toEqual([]);
    });

    it('carries errors and cancellation across', async () => {
      const [responses, requests] = [countingSource(), countingSource()];
      const [started, aborted] = [deferred(), deferred<unknown>()];
      const requester = await callerOf({
        ...echo,
        requestStream: () => responses.items,
        async requestResponse({ data, signal }) {
          if (data) throw new RSocketError(TEXT, { code: 0x400, status: 409, details: data });
          started.resolve();
          aborted.resolve(once(signal, 'abort').then(() => signal.reason));
          await aborted.promise;
        },
      });
      expect(await failure(requester.send('job.1', [7]))).toMatchObject({
        message: TEXT,
        code: 0x400,
        status: 409,
        details: [7],
      });
      expect(await collect(requester.stream('job.1'), 3)).toEqual([0, 1, 2]);
      expect(await collect(requester.channel('job.1', requests.items), 3)).toEqual([0, 1, 2]);
      await Promise.all([responses.stopped, requests.stopped]);

      const controller = new AbortController();
      const call = failure(requester.send('job.1', undefined, { signal: controller.signal }));
      await started.promise;
      controller.abort();
      expect(await Promise.all([call, aborted.promise])).toMatchObject([
        { code: ErrorCode.CANCELED },
        { code: ErrorCode.CANCELED },
      ]);
    });

    it('ends open streams on both ends when the connection closes', async () => {
      const source = countingSource();
      const requester = await callerOf({ requestStream: () => source.items });
      const items = requester.stream('job.1')[Symbol.asyncIterator]();
      await items.next();
      ends[0].close('Done for today');
      const error = await failure(collect({ [Symbol.asyncIterator]: () => items }));
      expect(error).toMatchObject({ code: ErrorCode.CONNECTION_CLOSE, message: 'Done for today' });
      await source.stopped;
    });
  },
);

describe.each(['tls', 'wss'])('certificates on %s', (scheme) => {
  const name: Responder = { requestResponse: ({ connection }) => connection.certificate?.subject.CN };

  it('shows a client certificate only if it is trusted', async () => {
    const { forServer, forClient } = await tlsOptions();
    const { client } = await serve(scheme, name, { tls: { ...forServer, rejectUnauthorized: false } });
    const stranger = { ...forClient, ...(await certificates()).stranger };
    expect(await (await client({ tls: forClient })).send(null)).toBe('test-client');
    expect(await (await client({ tls: stranger })).send(null)).toBeUndefined();
  });

  it('refuses an unknown client and an unknown server', async () => {
    const { forServer, forClient } = await tlsOptions();
    const { url, server } = await serve(scheme, name, { tls: forServer });
    for (const tls of [{ ca: forClient.ca }, { ...forClient, ca: undefined }]) {
      expect(await failure(clientOf(url, { tls }).connect())).toMatchObject({
        code: ErrorCode.CONNECTION_ERROR,
      });
    }
    expect(server.connections.size).toBe(0);
  });
});

it('refuses a responder in the place of the acceptor', async () => {
  await expect(listen('tcp://127.0.0.1:0', echo as any)).rejects.toThrow('The acceptor is a function');
});
