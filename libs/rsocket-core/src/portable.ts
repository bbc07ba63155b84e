// What `nest-rsocket/core` exports on every platform.

export type { SetupOptions } from './client/options.js';
export type { ClientStatus } from './client/status.js';
export { cborCodec } from './codecs/cbor.js';
export type { CallCodec, Codec } from './codecs/codec.js';
export { RawPayload, type DataType } from './codecs/data.js';
export { ErrorCode, RSocketError, type RSocketErrorOptions } from './errors.js';
export { concurrencyLease, type LeasePolicy, type Lessee } from './interactions/lease-policy.js';
export type { MetadataPushOptions, Requester } from './interactions/requester.js';
export { Routes } from './interactions/routes.js';
export type {
  Auth,
  CallOptions,
  ClientInterceptor,
  Connection,
  Handler,
  IncomingRequest,
  Interaction,
  Message,
  MetadataInit,
  OutgoingCall,
  Overflow,
  Responder,
  ServerInterceptor,
} from './interactions/types.js';
export type { Limits } from './limits.js';
export { decodeCredentials, type Credentials } from './metadata/authentication.js';
export { decodeComposite, encodeComposite, type MetadataEntry } from './metadata/composite.js';
export type { MetadataExtractor } from './metadata/metadata-reader.js';
export type { Metadata } from './metadata/metadata.js';
export { MimeType } from './metadata/mime-types.js';
export { encodeRouting } from './metadata/routing.js';
export { RoutePattern, type RouteParams } from './routing/route-pattern.js';
export { Router, type RouteMatch } from './routing/router.js';
export { isSequence, type Source } from './support/async.js';
export { quote, type Logger } from './support/log.js';
export type { Duplex, DuplexListener, Peer, Transport } from './transports/transport.js';
