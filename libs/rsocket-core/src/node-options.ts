// The options of a client and a server in Node. A browser bundle goes without this check.

import type { ConnectionOptions } from 'node:tls';
import type { DiscoveryOptions } from './client/discovery.js';
import type { PortableClientOptions } from './client/options.js';
import type { EndpointOptions } from './settings.js';
import type { WebSocketServerOptions } from './transports/websocket-server.js';
import type { Connection } from './types.js';

/** The options of a client in Node, which adds TLS, headers and a frame log to the portable ones. */
export interface ClientOptions extends PortableClientOptions {
  /** For `tls` and `wss`: `ca` to trust, and `key` and `cert` to present. */
  tls?: ConnectionOptions;
  /** Sent with a WebSocket upgrade. */
  headers?: Record<string, string>;
  /** Connects to every address of the URL's host, or to those that `resolve` gives, and follows changes. */
  discovery?: boolean | DiscoveryOptions;
  /** Gets a readable line for each frame. Data, credentials and resume tokens are left out. */
  logFrames?: (line: string) => void;
}

/** The options of `listen`. */
export interface ServerOptions extends EndpointOptions, WebSocketServerOptions {
  /** Milliseconds, give or take a tenth, after which a nest-rsocket client makes its new calls on a new connection. */
  maxConnectionAge?: number;
  /** Called for each connection once it is accepted. */
  onConnection?: (connection: Connection) => void;
}

/** Each option, with the options that it holds. `limits` checks its own. */
type Names<Options> = Record<keyof Options, readonly string[] | null>;

const ENDPOINT: Names<EndpointOptions> = {
  limits: null,
  fragmentSize: null,
  gracePeriod: null,
  resume: ['sessionTimeout', 'bufferBytes'],
  lease: null,
  codecs: null,
  metadataExtractors: null,
  serverInterceptors: null,
  clientInterceptors: null,
  transports: null,
  exposeErrors: null,
  logger: null,
};

export const CLIENT_OPTIONS: Names<ClientOptions & { url: unknown }> = {
  url: null,
  auth: null,
  setup: ['route', 'params', 'data', 'metadata'],
  dataMimeType: null,
  metadataMimeType: null,
  keepAlive: ['interval', 'lifetime'],
  reconnect: ['minDelay', 'maxDelay', 'maxAttempts', 'initial'],
  balance: null,
  discovery: ['resolve', 'interval'],
  timeout: null,
  responder: null,
  tls: null,
  headers: null,
  logFrames: null,
  ...ENDPOINT,
};

export const SERVER_OPTIONS: Names<ServerOptions> = {
  tls: null,
  httpServer: null,
  allowedOrigins: null,
  trustProxy: null,
  maxConnectionAge: null,
  onConnection: null,
  ...ENDPOINT,
};
