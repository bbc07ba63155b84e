// What `nest-rsocket/core` exports on every platform.

export type { SetupOptions } from './client/options.js';
export type { ClientStatus } from './client/status.js';
export { cborCodec } from './codecs/cbor.js';
export type { CallCodec, Codec } from './codecs/codec.js';
export { RawPayload, type DataType } from './codecs/data.js';
export { ErrorCode, RSocketError, type RSocketErrorOptions } from './errors.js';
export type { Overflow } from './flow/outlet.js';
export { isSequence } from './flow/source.js';
export { tracked, type Tracked } from './flow/tracked.js';
export { concurrencyLease, type LeasePolicy, type Lessee } from './lease/lease-policy.js';
export type { Limits } from './limits.js';
export { decodeCredentials, type Credentials } from './metadata/authentication.js';
export { decodeComposite, encodeComposite, type MetadataEntry } from './metadata/composite.js';
export type { MetadataExtractor } from './metadata/metadata-reader.js';
export type { Metadata } from './metadata/metadata.js';
export { MimeType } from './metadata/mime-types.js';
export { encodeRouting } from './metadata/routing.js';
export type { Message } from './payloads/message.js';
export type { MetadataInit } from './payloads/payload-format.js';
export type { Auth, CallOptions, Interaction } from './requester/call-plan.js';
export type { MetadataPushOptions, Requester } from './requester/requester.js';
export { Routes } from './responder/routes.js';
export { RoutePattern, type RouteParams } from './routing/route-pattern.js';
export { Router, type RouteMatch } from './routing/router.js';
export type { Source } from './support/async.js';
export { quote, type Logger } from './support/log.js';
export type { Duplex, DuplexListener, Peer, Transport } from './transports/transport.js';
export type {
  ClientInterceptor,
  Connection,
  Handler,
  IncomingRequest,
  OutgoingCall,
  Responder,
  ServerInterceptor,
} from './types.js';

// Shared by the package's other entry points, and left out of its declarations.

/** @internal */
export { POLLABLE, sourceOf, type ItemSource } from './flow/source.js';
/** @internal */
export { TRACK_FROM, isTracked } from './flow/tracked.js';
/** @internal */
export { describeError } from './support/log.js';
/** @internal */
export { refuseUnknownOptions } from './support/options.js';
