import { type AddressInfo, createServer } from 'node:net';
import { type RSocket, RSocketConnector, RSocketServer } from 'rsocket-core';
import { TcpClientTransport } from 'rsocket-tcp-client';
import { TcpServerTransport } from 'rsocket-tcp-server';
import { WebsocketClientTransport } from 'rsocket-websocket-client';
import { WebsocketServerTransport } from 'rsocket-websocket-server';
import { WebSocket, WebSocketServer } from 'ws';
import { toPayload } from './js-payloads.js';
import { JsRequester } from './js-requester.js';
import { jsRoutes } from './js-routes.js';
import { Mailbox, Observations } from './observations.js';
import { JSON_TYPE } from './samples.js';

const HOST = '127.0.0.1';

/** rsocket-js, as a server or as a client. */
export class JsPeer {
  private readonly observations = new Observations();
  private readonly accepted = new Mailbox<RSocket>();
  private readonly opened: { close(): void }[] = [];
  private readonly fragmentation;

  constructor(fragmentSize?: number) {
    this.fragmentation = { maxOutboundFragmentSize: fragmentSize };
  }

  observed(key: string): Mailbox {
    return this.observations.of(key);
  }

  async listen(scheme: 'tcp' | 'ws'): Promise<string> {
    // rsocket-js does not tell which port it bound, so the test makes the listener.
    let listener: { address(): unknown };
    const transport =
      scheme === 'tcp'
        ? new TcpServerTransport({
            listenOptions: { host: HOST, port: 0 },
            socketCreator: () => (listener = createServer({ noDelay: true })),
          })
        : new WebsocketServerTransport({
            wsCreator: () => (listener = new WebSocketServer({ host: HOST, port: 0 })),
          });
    const accept = async (_setup: unknown, client: RSocket) => {
      this.accepted.put(client);
      return jsRoutes(this.observations);
    };
    this.opened.push(
      await new RSocketServer({ transport, acceptor: { accept }, fragmentation: this.fragmentation }).bind(),
    );
    return `${scheme}://${HOST}:${(listener!.address() as AddressInfo).port}`;
  }

  /** Waits for a client, and gives the server's means to call it. */
  async nextClient(): Promise<JsRequester> {
    return new JsRequester(await this.accepted.take());
  }

  async connect(url: string, setupRoute: string): Promise<JsRequester> {
    const { protocol, hostname, port } = new URL(url);
    const rsocket = await new RSocketConnector({
      transport:
        protocol === 'tcp:'
          ? new TcpClientTransport({
              connectionOptions: { host: hostname, port: Number(port), noDelay: true },
            })
          : new WebsocketClientTransport({ url, wsCreator: () => new WebSocket(url) as any }),
      setup: {
        dataMimeType: JSON_TYPE,
        metadataMimeType: 'message/x.rsocket.composite-metadata.v0',
        payload: toPayload(undefined, setupRoute),
      },
      responder: jsRoutes(this.observations),
      fragmentation: this.fragmentation,
    }).connect();
    this.opened.push(rsocket);
    return new JsRequester(rsocket);
  }

  close(): void {
    for (const closeable of this.opened.splice(0)) closeable.close();
  }
}
