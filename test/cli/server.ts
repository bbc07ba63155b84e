import { MimeType, RSocketError, Routes, decodeCredentials, listen } from 'nest-rsocket/core';
import type { IncomingRequest, Message, Server, ServerOptions } from 'nest-rsocket/core';
import { certificates } from '../support/certificates.js';
import { Mailbox, RecordingLogger } from '../support/events.js';

export const HOSTILE = 'a\nb\r\x1b[2J\x9b\u202e\u2028';

function summary({ route, data, metadata }: Message) {
  const credentials = metadata.get(MimeType.AUTHENTICATION);
  const tenant = metadata.get('text/x.tenant');
  return {
    route,
    data,
    tenant: tenant && Buffer.from(tenant).toString(),
    auth: credentials && decodeCredentials(credentials),
  };
}

/** Our server on every scheme, for the enclosing block. `mutual` asks for a client certificate. */
export function useServer() {
  const servers: Server[] = [];
  const state = {
    tcp: '',
    ws: '',
    tls: '',
    wss: '',
    mutual: '',
    seen: new Mailbox<any>(),
    pulled: 0,
    accepted: 0,
  };
  const note = (request: IncomingRequest) => state.seen.put(summary(request));
  const watch = (request: IncomingRequest) => {
    const { seen } = state;
    request.onEnd((error) => seen.put({ endedBy: error?.code }));
  };
  const routes = new Routes()
    .add('echo', { requestResponse: ({ data }) => data, requestChannel: (request) => request.items() })
    .add('raw', { requestResponse: (request) => request.read('raw') })
    .add('type', { requestResponse: ({ data }) => ({ type: typeof data }) })
    .add('note', { fireAndForget: note, metadataPush: note })
    .add('who', {
      requestResponse: (request) => ({
        request: summary(request),
        setup: summary(request.connection.setup),
        header: request.connection.headers?.['x-tenant'],
        certificate: request.connection.certificate?.subject.CN,
      }),
    })
    .add('mixed', {
      *requestStream() {
        yield* [HOSTILE, { text: HOSTILE }, Uint8Array.of(0xff, 10), 'plain 👩‍✈️', '', null];
      },
    })
    .add('endless', {
      *requestStream(request) {
        watch(request);
        for (state.pulled = 0; ;) yield String(state.pulled++).padEnd(Number(request.data ?? 0));
      },
    })
    .add('never', {
      requestResponse(request) {
        watch(request);
        state.seen.put('started');
        return new Promise(() => {});
      },
    })
    .add('fail', {
      requestResponse({ data }) {
        throw new RSocketError(HOSTILE, { status: data as number, details: { field: 'id' } });
      },
      async *requestChannel(request) {
        for await (const item of request.items()) {
          if (item === 'bad') throw new RSocketError('Bad item');
          yield item;
        }
      },
    })
    .add('drop', { requestResponse: ({ connection }) => new Promise(() => connection.close('Going away')) });

  async function start(urls: string[], tls: ServerOptions['tls']) {
    const server = await listen(
      urls,
      ({ setup }) => {
        state.accepted++;
        if (setup.route === 'refuse') throw new RSocketError('Airspace closed');
        return routes;
      },
      { tls, logger: new RecordingLogger() },
    );
    servers.push(server);
    return server.addresses;
  }

  beforeAll(async () => {
    const { ca, server } = await certificates();
    const urls = ['tcp', 'ws', 'tls', 'wss'].map((scheme) => `${scheme}://127.0.0.1:0`);
    [state.tcp, state.ws, state.tls, state.wss] = await start(urls, server);
    [state.mutual] = await start([urls[2]], { ...server, ca, requestCert: true });
  });
  beforeEach(() => void Object.assign(state, { seen: new Mailbox(), accepted: 0 }));
  afterAll(() => Promise.all(servers.map((server) => server.close())));
  return state;
}
