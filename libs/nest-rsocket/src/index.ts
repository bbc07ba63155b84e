export {
  ErrorCode,
  MimeType,
  RSocketError,
  RawPayload,
  concurrencyLease,
  tracked,
  type CallOptions,
  type Tracked,
} from 'nest-rsocket/core';
export { RSocketClient, type RSocketClientOptions } from './client/client.js';
export {
  RSocketClientModule,
  type RSocketClientModuleAsyncOptions,
  type RSocketClientModuleOptions,
} from './client/client.module.js';
export type { RSocketClientEvents, RSocketRequester } from './client/requester.js';
export { RSocketConnection } from './connection.js';
export { RSocketContext } from './context.js';
export { Handle, type HandleOptions } from './contracts/handle.js';
export { ConnectPattern } from './decorators/connect-pattern.js';
export { Inbound, MetadataParam, RouteParam } from './decorators/parameters.js';
export type { RSocketHandlerOptions } from './handlers/description.js';
export { RSocketConnections } from './module/connections.js';
export { RSocketExtensions, type RSocketExtension } from './module/extensions.js';
export { RSocketModule } from './module/rsocket.module.js';
export type { RedisConnectionOptions } from './redis/connection-options.js';
export {
  RSocketServer,
  type RSocketServerEvents,
  type RSocketServerOptions,
  type RSocketServerStatus,
} from './server/server.js';
export { RSocketStream } from './stream.js';
export { RSOCKET } from './transport-id.js';

// Shared by the package's other entry points, and left out of its declarations.

/** @internal */
export { optionalPeer } from './optional-peer.js';
/** @internal */
export { checkConnectionOptions } from './redis/connection-options.js';
/** @internal */
export { RedisLink } from './redis/redis-link.js';
/** @internal */
export { NoAnswer, within } from './redis/time-limit.js';
