import { createServer, type AddressInfo } from 'node:net';
import {
  WellKnownMimeType,
  decodeCompositeMetadata,
  decodeRoutes,
  encodeCompositeMetadata,
  encodeRoute,
} from 'rsocket-composite-metadata';
import { RSocketConnector, RSocketServer, type Payload, type RSocket } from 'rsocket-core';
import { TcpClientTransport } from 'rsocket-tcp-client';
import { TcpServerTransport } from 'rsocket-tcp-server';
import { WebsocketClientTransport } from 'rsocket-websocket-client';
import { WebsocketServerTransport } from 'rsocket-websocket-server';
import { WebSocket, WebSocketServer } from 'ws';
import { HOST, UNLIMITED_CREDIT, type BenchClient, type Contender } from '../contender.js';
import { countOneWay, messages, readyMessages, tally, type Tally } from '../messages.js';
import { Pump, WINDOW, fromJson, ignore, reader, toJson, type Source } from './rsocket-js-streams.js';

const ROUTING = WellKnownMimeType.MESSAGE_RSOCKET_ROUTING;
const FINISHED = { cancel: ignore, onExtension: ignore };

/** Encoded once, as a careful user would. */
const ROUTES = Object.fromEntries(
  ['echo', 'bytes', 'note', 'tally', 'generator', 'range', 'channel'].map((route) => [
    route,
    encodeCompositeMetadata([[ROUTING, encodeRoute(route)]]),
  ]),
);

/** rsocket-js has no router, so this finds the handler. */
function handlerOf<Handler>({ metadata }: Payload, handlers: Record<string, Handler>): Handler {
  for (const { mimeType, content } of decodeCompositeMetadata(metadata!)) {
    if (mimeType === ROUTING.string) for (const route of decodeRoutes(content)) return handlers[route];
  }
  throw new Error('The request has no route');
}

const ANSWERS: Record<string, (request: Payload) => Payload['data']> = {
  echo: (request) => toJson(fromJson(request)),
  bytes: ({ data }) => data,
  tally: () => toJson(tally),
};
const ONE_WAY = { note: countOneWay };
const SOURCES: Record<string, (count: number) => Source> = { generator: messages, range: readyMessages };
const CHANNELS = { channel: ANSWERS.echo };

const responder: Partial<RSocket> = {
  requestResponse(request, requester) {
    requester.onNext({ data: handlerOf(request, ANSWERS)(request) }, true);
    return FINISHED;
  },

  fireAndForget(request, requester) {
    handlerOf(request, ONE_WAY)(fromJson(request));
    requester.onComplete();
    return FINISHED;
  },

  requestStream(request, credit, requester) {
    const pump = new Pump(handlerOf(request, SOURCES)(fromJson(request) as number), () => requester);
    pump.request(credit);
    return pump;
  },

  /** An echo sends one item for each that it gets, so it hands its credit on. */
  requestChannel(first, credit, isComplete, requester) {
    const answer = handlerOf(first, CHANNELS);
    const onNext = (item: Payload, isLast: boolean): void => requester.onNext({ data: answer(item) }, isLast);
    onNext(first, isComplete);
    requester.request(credit - 1);
    return {
      ...FINISHED,
      onNext,
      request: (more) => requester.request(more),
      onComplete: () => requester.onComplete(),
      onError: ignore,
    };
  },
};

function clientOf(rsocket: RSocket): BenchClient {
  const call = <T>(route: string, data: Buffer, decode: (reply: Payload) => T): Promise<T> =>
    new Promise((resolve, onError) =>
      rsocket.requestResponse(
        { data, metadata: ROUTES[route] },
        { onNext: (reply) => resolve(decode(reply)), onError, onComplete: ignore, onExtension: ignore },
      ),
    );
  const echo = (value: unknown): Promise<unknown> => call('echo', toJson(value), fromJson);
  const unwatched = { onComplete: ignore, onError: ignore };
  return {
    request: echo,
    batch: echo,
    bytes: (bytes) => call('bytes', bytes, ({ data }) => data),
    emit: (note) => void rsocket.fireAndForget({ data: toJson(note), metadata: ROUTES.note }, unwatched),
    tally: () => call('tally', toJson({}), fromJson) as Promise<Tally>,
    stream: (count, onItem, { source, unlimited }) =>
      new Promise((resolve, reject) => {
        const stream = rsocket.requestStream(
          { data: toJson(count), metadata: ROUTES[source] },
          unlimited ? UNLIMITED_CREDIT : WINDOW,
          reader(onItem, unlimited ? ignore : (more): void => stream.request(more), resolve, reject),
        );
      }),
    async channel(count, onItem) {
      const source = readyMessages(count);
      const first = { data: toJson(source.next().value), metadata: ROUTES.channel };
      await new Promise<void>((resolve, reject) => {
        const pump: Pump = new Pump(source, () => channel);
        const channel = rsocket.requestChannel(first, WINDOW, false, {
          ...reader(onItem, (more): void => channel.request(more), resolve, reject),
          request: (credit) => pump.request(credit),
          cancel: () => pump.cancel(),
        });
      });
    },
  };
}

/** rsocket-js with routing metadata and `noDelay`, which `ws` sets by itself. */
export function rsocketJs(scheme: 'tcp' | 'ws'): Contender {
  return {
    async serve() {
      // rsocket-js does not tell which port it bound, so the listener is made here.
      let listener: { address(): unknown };
      const transport =
        scheme === 'tcp'
          ? new TcpServerTransport({
              listenOptions: { host: HOST, port: 0 },
              socketCreator: () => (listener = createServer({ noDelay: true })),
            })
          : new WebsocketServerTransport({
              wsCreator: () => (listener = new WebSocketServer({ host: HOST, port: 0 })) as never,
            });
      await new RSocketServer({ transport, acceptor: { accept: async () => responder } }).bind();
      return { address: String((listener!.address() as AddressInfo).port) };
    },

    async connect(port) {
      const transport =
        scheme === 'tcp'
          ? new TcpClientTransport({ connectionOptions: { host: HOST, port: Number(port), noDelay: true } })
          : new WebsocketClientTransport({
              url: `ws://${HOST}:${port}`,
              wsCreator: (url) => new WebSocket(url) as never,
            });
      const setup = {
        dataMimeType: WellKnownMimeType.APPLICATION_JSON.string,
        metadataMimeType: WellKnownMimeType.MESSAGE_RSOCKET_COMPOSITE_METADATA.string,
      };
      return clientOf(await new RSocketConnector({ transport, setup }).connect());
    },
  };
}
