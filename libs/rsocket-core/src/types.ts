// What handlers and interceptors see.

import type { CallCodec } from './codecs/codec.js';
import type { DataType } from './codecs/data.js';
import type { RSocketError } from './errors.js';
import type { Overflow, SourceEnd } from './flow/outlet.js';
import type { ItemSource } from './flow/source.js';
import type { MetadataEntry } from './metadata/composite.js';
import type { Metadata } from './metadata/metadata.js';
import type { Message } from './payloads/message.js';
import type { CallOptions, Interaction } from './requester/call-plan.js';
import type { Requester } from './requester/requester.js';
import type { RouteParams } from './routing/route-pattern.js';
import type { Peer } from './transports/transport.js';

/** One RSocket session, as a handler sees it. */
export interface Connection extends Peer {
  readonly id: string;
  readonly dataMimeType: string;
  readonly metadataMimeType: string;
  /** What the client sent in its SETUP. */
  readonly setup: Message;
  /** Calls the other end. */
  readonly client: Requester;
  /** Whether the other end is nest-rsocket too. */
  readonly peerIsNative: boolean;
  /** Aborts, with the reason, when the connection ends. */
  readonly signal: AbortSignal;
  /** Requests in progress, in both directions. One whose handler has not settled still counts. */
  readonly openStreams: number;
  /** For interceptors and the application to keep state in. */
  readonly locals: Record<PropertyKey, unknown>;
  /** Whether the other end is a nest-rsocket client whose `auth` is a function. */
  readonly canRenewCredentials: boolean;
  /** Asks such a client for new credentials, and resolves to the metadata that holds them. */
  requestCredentials(): Promise<Metadata | undefined>;
  /** The other end's requests that are in progress. */
  requests(): IncomingRequest[];
  /** Shutdown waits for a promise that `listener` returns. */
  onClose(listener: (reason: RSocketError) => unknown): void;
  /** Ends every stream and the connection. What was sent before is still delivered. */
  close(reason?: string): void;
}

/** A peer's request, as a handler or a server interceptor gets it. */
export interface IncomingRequest extends Message {
  readonly interaction: Interaction;
  readonly connection: Connection;
  /** The pattern that matched and its variables, once a router has set them. */
  pattern: string | undefined;
  params: RouteParams;
  /** Decodes this request's items and encodes its responses. Set it before anything is read. */
  codec: CallCodec | undefined;
  /** Set it before returning an Observable. */
  overflow: Overflow | undefined;
  /** Aborts when the request is canceled, fails or loses its connection. */
  readonly signal: AbortSignal;
  readonly ended: boolean;
  /** For interceptors to keep state in. */
  readonly locals: Record<PropertyKey, unknown>;
  /** When the caller's `timeout` ends, in milliseconds since the epoch on this machine's clock. */
  readonly deadline: number | undefined;
  /** The position that a recovering stream goes on from. It is the peer's text. */
  readonly lastPosition: string | undefined;
  /** Tells a recovering reader where the stream begins, so that a loss before its first item leaves no gap. */
  checkpoint(position: string): void;
  /** @internal The items of a handler's result. */
  sourceOf(result: unknown): ItemSource | undefined;
  /** @internal Sends a pollable source's items past the Observable that stands for it. False for any other. */
  sendDirectly(source: ItemSource, end: SourceEnd): boolean;
  /** @internal Sends one item past the Observable that the handler's result has become. */
  push(item: unknown): void;
  /** A channel's items, the first included. They can be read once. */
  items(type?: DataType): AsyncIterableIterator<unknown>;
  /** Whether an item made now would be sent at once. */
  isReady(): boolean;
  /** Whether items that were made still wait for credit or for the socket. */
  readonly hasBacklog: boolean;
  /** Settles when either of the two above, or `ended`, may have changed. */
  whenChanged(): Promise<void>;
  /**
   * @internal Keeps the slot, and makes shutdown wait, until `work` settles. A rejection is passed to `fail`.
   * Work that `isWatched` has someone else to tell of that, for as long as the request is open.
   */
  waitUntil(work: PromiseLike<unknown> | undefined, isWatched?: boolean): void;
  /** Ends the request now. Anything but an RSocketError is logged and masked. */
  fail(error: unknown): void;
  /** Calls `listener` when the request ends, with the error if it has one. */
  onEnd(listener: (error: RSocketError | undefined) => void): void;
}

/**
 * Returns a value, a promise, an async iterable, a generator, a Node or web stream, or an Observable.
 * `undefined` is an empty response.
 */
export type Handler = (request: IncomingRequest) => unknown;

/** Answers a peer's requests. An interaction with no handler is refused. */
export interface Responder {
  requestResponse?: Handler;
  fireAndForget?: Handler;
  requestStream?: Handler;
  requestChannel?: Handler;
  metadataPush?: Handler;
  /** Turns your own exceptions into RSocketErrors. Return any other as it is. */
  mapError?(error: unknown): unknown;
}

/** Stands before the responder, on whichever end receives a request. Throw to refuse. */
export interface ServerInterceptor {
  /** Runs before the acceptor. Call `next` only to run the rest in an async context of your own. */
  setup?(connection: Connection, next: () => Promise<void>): void | Promise<void>;
  /** `next` starts the handler, and its streams keep the async context that it is called in. */
  request?(request: IncomingRequest, next: () => void): void | Promise<void>;
}

/** A call of this end, as a client interceptor gets it. */
export interface OutgoingCall {
  readonly interaction: Interaction;
  /** With its variables filled in. */
  readonly route: string | undefined;
  /** The route as the caller wrote it. */
  readonly pattern: string | undefined;
  readonly options: Readonly<CallOptions>;
  /** The entries to send. Add to it. */
  readonly metadata: MetadataEntry[];
  /** The one that carries the call, once it has left. */
  readonly connection: Connection | undefined;
  /** @internal How often it has been sent again: after a refusal that left it unprocessed, or as `idempotent`. */
  readonly resends: number;
  /** Ends the call now, with this error. */
  fail(error: RSocketError): void;
  /** Calls `listener` when the call ends, with the error if it has one. */
  onEnd(listener: (error: RSocketError | undefined) => void): void;
}

/** Stands behind the caller, on whichever end makes a call. Throw to fail the call. */
export interface ClientInterceptor {
  /** Runs for each new SETUP. Add to `metadata`. */
  setup?(setup: { readonly url: string; readonly metadata: MetadataEntry[] }): void | Promise<void>;
  /** Runs when the server has accepted it. Throw to give that connection up. */
  connected?(connection: Connection): void;
  /** Runs once for each call, in the caller's async context. */
  request?(call: OutgoingCall): void;
}
