import { BROKER_FRAME_MIME_TYPE, brokerOptions, decodeBrokerFrame } from 'nest-rsocket/broker';
import { connect, listen, type Connection, type IncomingRequest, type Message } from 'nest-rsocket/core';
import { certificates } from '../support/certificates.js';
import { Mailbox } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';

function framesIn({ metadata }: Message): any[] {
  return metadata.entries
    .filter(({ mimeType }) => mimeType === BROKER_FRAME_MIME_TYPE)
    .map(({ content }) => decodeBrokerFrame(content));
}

/** Listens where a broker would, and records the frames it is sent. It never answers the route `silent`. */
export async function startRecorder(url = 'tcp://127.0.0.1:0') {
  const registrations = new Mailbox<{ frames: any[]; connection: Connection }>();
  const requests = new Mailbox<{ frames: any[]; request: IncomingRequest }>();
  const handle = (request: IncomingRequest) => {
    requests.put({ frames: framesIn(request), request });
    return request.route === 'silent' ? new Promise(() => {}) : undefined;
  };
  const server = await listen(
    url,
    () => ({
      requestResponse: handle,
      fireAndForget: handle,
      requestStream: handle,
      requestChannel: handle,
      metadataPush: handle,
    }),
    {
      gracePeriod: 0,
      tls: url.startsWith('wss') ? (await certificates()).server : undefined,
      onConnection: (connection) => registrations.put({ frames: framesIn(connection.setup), connection }),
    },
  );
  return { server: closeAfterTest(server), url: server.addresses[0], registrations, requests };
}

export async function connectTo(brokers: string | string[], options: object = {}) {
  return closeAfterTest(
    await connect(brokerOptions({ serviceName: 'tower', brokers, gracePeriod: 0, ...options })),
  );
}
