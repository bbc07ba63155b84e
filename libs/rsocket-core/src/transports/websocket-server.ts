import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import type tls from 'node:tls';
import proxyAddress from 'proxy-addr';
import { WebSocketServer } from 'ws';
import { ignore } from '../support/async.js';
import { quote, type Logger } from '../support/log.js';
import { mount, pathOf, type UpgradeHandler } from './http-mount.js';
import { bind, peerOf } from './node-sockets.js';
import { PendingSockets, type HandshakeLimits } from './pending-sockets.js';
import { requireCertificate } from './tcp.js';
import type { Transport } from './transport.js';
import { WEBSOCKET_OPTIONS, WebSocketDuplex } from './websocket.js';

export interface WebSocketServerOptions {
  /** Key and certificate for `tls` and `wss` listeners. `requestCert` and `ca` ask for a client's. */
  tls?: tls.TlsOptions;
  /** Serves the URLs that are only a path, such as `/rsocket`. */
  httpServer?: http.Server;
  /** Origins of pages that may connect besides the server's own, or `'*'` for all. */
  allowedOrigins?: readonly string[] | '*';
  /** Addresses or subnets of proxies whose `X-Forwarded-For` gives the peer's address. */
  trustProxy?: readonly string[];
}

type ListenerSettings = WebSocketServerOptions & { limits: HandshakeLimits; logger: Logger };
type ListenContext = Parameters<NonNullable<Transport['listen']>>[1];

/** The scheme that a bare path gets, so that it finds its transport like any URL. */
export const MOUNTED_SCHEME = 'mounted';

/** `ws` and `wss` on a port of their own. Without a path in the URL, every path is served. */
export function webSocketServerTransport(settings: ListenerSettings): Transport {
  return {
    async listen(url, context) {
      const secure = url.protocol === 'wss:';
      const server = secure ? https.createServer(requireCertificate(settings.tls)) : http.createServer();
      const path = url.pathname === '/' ? '' : url.pathname;
      const pending = new PendingSockets(server, settings.limits);
      const upgrade = upgrader(settings, context, (socket) => pending.finish(socket));
      server.on('request', (_request, response) => {
        response.writeHead(426, { upgrade: 'websocket', connection: 'close', 'content-type': 'text/plain' });
        response.end('This is an RSocket endpoint: connect with a WebSocket.');
      });
      server.on('upgrade', (request, socket: Socket, head) => {
        if (!path || pathOf(request) === path) upgrade(request, socket, head);
        else refuse(socket, 404, `The RSocket endpoint is at ${path}`);
      });
      return pending.closedWith(await bind(server, url, path));
    },
  };
}

/** One path of an HTTP server that someone else owns, whether or not it listens yet. */
export function mountedTransport(settings: ListenerSettings): Transport {
  return {
    async listen(url, context) {
      if (!settings.httpServer) throw new TypeError('a URL that is only a path needs the option httpServer');
      return mount(settings.httpServer, url.pathname, upgrader(settings, context, ignore));
    },
  };
}

function upgrader(
  settings: ListenerSettings,
  context: ListenContext,
  done: (socket: Socket) => void,
): UpgradeHandler {
  const webSockets = new WebSocketServer({
    ...WEBSOCKET_OPTIONS,
    noServer: true,
    clientTracking: false,
    maxPayload: context.maxMessageBytes,
  });
  const isProxy = proxyAddress.compile(checkList('trustProxy', settings.trustProxy));
  if (settings.allowedOrigins !== '*') checkList('allowedOrigins', settings.allowedOrigins);
  return (request, socket, head) => {
    if (!isAllowedOrigin(request, settings.allowedOrigins)) {
      const reason = `The origin ${quote(request.headers.origin!)} is not in the option allowedOrigins`;
      settings.logger.warn(`Refused a WebSocket: ${reason}`);
      return refuse(socket, 403, reason);
    }
    webSockets.handleUpgrade(request, socket, head, (webSocket) => {
      done(socket);
      const peer = { ...peerOf(socket), address: proxyAddress(request, isProxy), headers: request.headers };
      context.accept(new WebSocketDuplex('server', webSocket, socket, peer));
    });
  };
}

/** A string has `includes` too, and would let in every origin that is a part of it. */
function checkList(option: string, list: readonly string[] = []): string[] {
  if (!Array.isArray(list)) throw new TypeError(`the option ${option} takes an array of strings`);
  return list as string[];
}

/** Browsers always send an Origin, and let any page open a WebSocket to any host. */
function isAllowedOrigin(
  request: IncomingMessage,
  allowed: ListenerSettings['allowedOrigins'] = [],
): boolean {
  const { origin, host } = request.headers;
  if (origin === undefined || allowed === '*') return true;
  return origin === `http://${host}` || origin === `https://${host}` || allowed.includes(origin);
}

function refuse(socket: Socket, status: number, reason: string): void {
  const head = [
    `HTTP/1.1 ${status} ${http.STATUS_CODES[status]}`,
    'Connection: close',
    'Content-Type: text/plain; charset=utf-8',
    'X-Content-Type-Options: nosniff',
    `Content-Length: ${Buffer.byteLength(reason)}`,
  ];
  socket.on('error', ignore).end(`${head.join('\r\n')}\r\n\r\n${reason}`, () => socket.destroy());
}
