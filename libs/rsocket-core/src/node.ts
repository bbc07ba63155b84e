import { AsyncLocalStorage, AsyncResource } from 'node:async_hooks';
import { setMaxListeners } from 'node:events';
import { PortableClient, connected } from './client/client.js';
import { Discovery } from './client/discovery.js';
import { withFrameLog } from './client/frame-log.js';
import type { UrlOrOptions } from './client/options.js';
import { cborCodec } from './codecs/cbor.js';
import { concurrencyLease } from './lease/lease-policy.js';
import { resolveLimits } from './limits.js';
import { CLIENT_OPTIONS, SERVER_OPTIONS, type ClientOptions, type ServerOptions } from './node-options.js';
import { MAX_AGE } from './server/connection-age.js';
import type { Acceptor } from './server/handshake.js';
import { RunningServer, type Server } from './server/server.js';
import { resolveSettings, type Platform } from './settings.js';
import { timers, type Clock } from './support/clock.js';
import type { Contexts } from './support/hooks.js';
import { checkWholeNumber, refuseUnknownOptions } from './support/options.js';
import { memoryTransport } from './transports/memory.js';
import { tcpTransport, tlsClientTransport, tlsServerTransport } from './transports/tcp.js';
import type { Transports } from './transports/transport.js';
import { MOUNTED_SCHEME, mountedTransport, webSocketServerTransport } from './transports/websocket-server.js';
import { webSocketClientTransport } from './transports/websocket.js';

/**
 * A connection serves many callers. Its own work runs outside their async contexts, or one caller's
 * AsyncLocalStorage, with its identity or its trace, would leak into the requests of the next.
 * No application code runs in this context itself, where `enterWith` would stay for all who come later.
 */
const pristine = new AsyncResource('rsocket');
const current = (): AsyncResource => new AsyncResource('rsocket');
const contexts: Contexts = {
  current,
  clean: () => pristine.runInAsyncScope(current),
  share: (signal) => setMaxListeners(0, signal),
  trail() {
    const storage = new AsyncLocalStorage<true>();
    let isOpen = true;
    return {
      follow: (task) => storage.run(true, task),
      isHere: () => isOpen && storage.getStore() === true,
      // While it is on, it slows every promise of a Node 20 process.
      end: () => ((isOpen = false), storage.disable()),
    };
  },
};

const settled = Promise.resolve();

const clock: Clock = {
  now: timers.now,
  after: (milliseconds, task) => pristine.runInAsyncScope(timers.after, null, milliseconds, task),
  nextTurn: (task) => void pristine.runInAsyncScope(() => setImmediate(task)),
  // A tick queued from a microtask runs when no microtask is left. `queueMicrotask` costs more than `then`.
  afterPromises: (task) => void settled.then(() => pristine.runInAsyncScope(() => process.nextTick(task))),
  soon: (task) => void settled.then(() => pristine.runInAsyncScope(task)),
};

function platform(transports: Transports): Platform {
  return {
    clock,
    contexts,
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
    super(
      target.map(applyFrameLog) as typeof target,
      (options) => {
        refuseUnknownOptions('An RSocket client', options, CLIENT_OPTIONS);
        return clientPlatform(options);
      },
      ({ discovery }, settings) => (discovery ? new Discovery(discovery, settings) : undefined),
    );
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
  refuseUnknownOptions('An RSocket server', options, SERVER_OPTIONS);
  const { maxConnectionAge } = options;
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
    maxConnectionAge === undefined
      ? undefined
      : checkWholeNumber('maxConnectionAge', maxConnectionAge, 1, MAX_AGE),
  );
  await server.listen(
    addresses.map((address) => (isPath(address) ? `${MOUNTED_SCHEME}://${address}` : address)),
  );
  return server;
}
