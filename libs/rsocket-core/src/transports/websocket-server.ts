import http, { type IncomingMessage } from 'node:http';
import https from 'node:https';
import type { Socket } from 'node:net';
import tls from 'node:tls';
import proxyAddress from 'proxy-addr';
import { WebSocketServer } from 'ws';
import { ignore } from '../support/async.js';
import { quote, type Logger } from '../support/log.js';
import { bind, boundAddress, peerOf } from './node-sockets.js';
import { PendingSockets, type HandshakeLimits } from './pending-sockets.js';
import { requireCertificate } from './tcp.js';
import type { Transport, TransportListener } from './transport.js';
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
type UpgradeHandler = (request: IncomingMessage, socket: Socket, head: Buffer) => void;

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

function mount(server: http.Server, path: string, upgrade: UpgradeHandler): TransportListener {
  let mounted = true;
  // Other WebSocket libraries destroy upgrades for paths they do not know, so they must not see ours.
  const emit = server.emit.bind(server) as (event: string, ...args: unknown[]) => boolean;
  server.emit = (event: string, ...args: unknown[]): boolean => {
    const ours = mounted && event === 'upgrade' && pathOf(args[0] as IncomingMessage) === path;
    if (ours) upgrade(...(args as Parameters<UpgradeHandler>));
    return ours || emit(event, ...args);
  };
  // Node emits upgrades only while someone listens, and then no longer treats them as requests.
  const unclaimed: UpgradeHandler = (request, socket, head) => {
    if (!hasOtherUpgraders(server) && server.listeners('upgrade')[0] === unclaimed) {
      serveAsHttp(server, request, socket, head);
    }
  };
  const isSecondMount = server.listeners('upgrade').some((listener) => FALLBACK in listener);
  server.on('upgrade', Object.assign(unclaimed, { [FALLBACK]: true }));
  // Later versions of Node ask first, and give an upgrade with a body no socket that could be handed back.
  const asking = server as { shouldUpgradeCallback?: (request: IncomingMessage) => boolean };
  const shouldUpgrade = asking.shouldUpgradeCallback?.bind(server);
  if (shouldUpgrade) {
    asking.shouldUpgradeCallback = (request) =>
      (mounted && pathOf(request) === path) ||
      ((isSecondMount || hasOtherUpgraders(server)) && shouldUpgrade(request));
  }
  return {
    get address() {
      const bound = typeof server.address() === 'object' && server.listening;
      return bound ? boundAddress(server, server instanceof tls.Server ? 'wss' : 'ws', path) : path;
    },
    close() {
      mounted = false;
      server.off('upgrade', unclaimed);
    },
  };
}

const FALLBACK = Symbol.for('nest-rsocket.upgrade-fallback');

function hasOtherUpgraders(server: http.Server): boolean {
  return server.listeners('upgrade').some((listener) => !(FALLBACK in listener));
}

/** Hands a request back without its Upgrade header. Java's HTTP client, for one, offers h2c on every call. */
function serveAsHttp(server: http.Server, request: IncomingMessage, socket: Socket, head: Buffer): void {
  const lines = [`${request.method} ${request.url} HTTP/${request.httpVersion}`];
  for (let i = 0; i < request.rawHeaders.length; i += 2) {
    const [name, value] = request.rawHeaders.slice(i, i + 2);
    if (name.toLowerCase() !== 'upgrade') lines.push(`${name}: ${value}`);
  }
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), head]));
  server.emit(server instanceof tls.Server ? 'secureConnection' : 'connection', socket);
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

function pathOf(request: IncomingMessage): string {
  return (request.url ?? '').split('?')[0];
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
