import { AsyncResource } from 'node:async_hooks';
import type { ConnectionOptions } from 'node:tls';
import { PortableClient, connected } from './client/client.js';
import type { PortableClientOptions, UrlOrOptions } from './client/options.js';
import { cborCodec } from './codecs/cbor.js';
import { concurrencyLease } from './interactions/lease-policy.js';
import { resolveSettings, type EndpointOptions, type Platform } from './interactions/options.js';
import type { Connection } from './interactions/types.js';
import { resolveLimits } from './limits.js';
import { refuseUnknownOptions } from './option-names.js';
import type { Acceptor } from './server/handshake.js';
import { RunningServer, type Server } from './server/server.js';
import { timers, type Clock } from './support/clock.js';
import { withFrameLog } from './transports/frame-log.js';
import { memoryTransport } from './transports/memory.js';
import { tcpTransport, tlsClientTransport, tlsServerTransport } from './transports/tcp.js';
import type { Transports } from './transports/transport.js';
import {
  MOUNTED_SCHEME,
  mountedTransport,
  webSocketServerTransport,
  type WebSocketServerOptions,
} from './transports/websocket-server.js';
import { webSocketClientTransport } from './transports/websocket.js';

export interface ClientOptions extends PortableClientOptions {
  /** For `tls` and `wss`: `ca` to trust, and `key` and `cert` to present. */
  tls?: ConnectionOptions;
  /** Sent with a WebSocket upgrade. */
  headers?: Record<string, string>;
  /** Gets a readable line for each frame. Data, credentials and resume tokens are left out. */
  logFrames?: (line: string) => void;
}

export interface ServerOptions extends EndpointOptions, WebSocketServerOptions {
  /** Called for each connection once it is accepted. */
  onConnection?: (connection: Connection) => void;
}

/**
 * A connection serves many callers. Its own work runs outside their async contexts, or one caller's
 * AsyncLocalStorage, with its identity or its trace, would leak into the requests of the next.
 */
const neutralContext = new AsyncResource('rsocket');
const neutral = (task: () => void): void => neutralContext.runInAsyncScope(task);

const settled = Promise.resolve();

const clock: Clock = {
  now: timers.now,
  after: (milliseconds, task) => neutralContext.runInAsyncScope(timers.after, null, milliseconds, task),
  nextTurn: (task) => void neutralContext.runInAsyncScope(() => setImmediate(task)),
  // A tick queued from a microtask runs when no microtask is left. `queueMicrotask` costs more than `then`.
  afterPromises: (task) => void settled.then(() => process.nextTick(neutral, task)),
};

function platform(transports: Transports): Platform {
  return {
    clock,
    codecs: [cborCodec],
    transports: { tcp: tcpTransport, ...transports, memory: memoryTransport },
  };
}

function clientPlatform(options: ClientOptions): Platform {
  const webSocket = webSocketClientTransport(options);
  return platform({ tls: tlsClientTransport(options.tls), ws: webSocket, wss: webSocket });
}

/** Wraps every transport, the caller's own included. An argument without `logFrames` stays as it is. */
function applyFrameLog(argument: unknown): unknown {
  const options = argument as ClientOptions | undefined;
  if (!options?.logFrames) return argument;
  const transports = { ...clientPlatform(options).transports, ...options.transports };
  return { ...options, transports: withFrameLog(transports, options.logFrames) };
}

/** Connects on `connect()` or on its first call. */
export class Client extends PortableClient<ClientOptions> {
  constructor(...target: UrlOrOptions<ClientOptions>) {
    super(target.map(applyFrameLog) as typeof target, (options) => {
      refuseUnknownOptions('client', options);
      return clientPlatform(options);
    });
  }
}

/** Resolves when the server has accepted the connection. */
export async function connect(...target: UrlOrOptions<ClientOptions>): Promise<Client> {
  return connected(new Client(...target));
}

/** A URL that is only a path, such as `/rsocket`, is served on the option `httpServer`. */
export async function listen(
  url: string | readonly string[],
  acceptor: Acceptor,
  options: ServerOptions = {},
): Promise<Server> {
  if (typeof acceptor !== 'function') {
    throw new TypeError('The acceptor is a function, such as () => responder.');
  }
  refuseUnknownOptions('server', options);
  const limits = resolveLimits(options.limits);
  const webSocketSettings = { ...options, limits, logger: options.logger ?? console };
  const webSocket = webSocketServerTransport(webSocketSettings);
  const addresses = [url].flat();
  const isPath = (address: string): boolean => String(address).startsWith('/');
  const transports = {
    tls: tlsServerTransport(options.tls, limits),
    ws: webSocket,
    wss: webSocket,
    ...(addresses.some(isPath) && { [MOUNTED_SCHEME]: mountedTransport(webSocketSettings) }),
  };
  const server = new RunningServer(
    acceptor,
    resolveSettings(options, platform(transports), concurrencyLease()),
    options.onConnection,
  );
  await server.listen(
    addresses.map((address) => (isPath(address) ? `${MOUNTED_SCHEME}://${address}` : address)),
  );
  return server;
}
