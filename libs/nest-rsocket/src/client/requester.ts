import { ClientProxy, type MsPattern, type ReadPacket, type WritePacket } from '@nestjs/microservices';
import {
  MimeType,
  TRACK_FROM,
  type CallOptions,
  type ClientStatus,
  type MetadataInit,
  type MetadataPushOptions,
  type Requester,
  type RSocketError,
  type Source,
} from 'nest-rsocket/core';
import { Observable, lastValueFrom, type Observer } from 'rxjs';
import { withPacketMetadata, type PacketMetadata } from '../packet-metadata.js';
import { RSocketStream } from '../stream.js';
import { OneWayCall } from './one-way-call.js';

/** A route, one of Nest's object patterns, or `null` for a peer that does no routing. */
type Route = MsPattern | null;

/** The events of `RSocketClient.on`, each with its listener's signature. */
export type RSocketClientEvents = {
  connect: () => void;
  reconnecting: (reason: RSocketError) => void;
  /** A connection was lost, an attempt failed, or a resume was refused. */
  error: (error: RSocketError) => void;
  /** The client has given up, or was closed. */
  close: (reason: RSocketError) => void;
};

/** Tells `typed` what these calls return for a `value`, since a contract cannot name rxjs. */
interface Returns {
  value: unknown;
  one: Observable<this['value']>;
  many: RSocketStream<this['value']>;
}

/** The calls of an `RSocketClient`, and of `connection.client`, which calls the other way. */
export abstract class RSocketRequester extends ClientProxy<RSocketClientEvents> {
  /** Only a type. */
  declare readonly '~returns'?: Returns;

  /** Narrowed here and not by the type argument, which would keep this class from being a plain `ClientProxy`. */
  override get status(): Observable<ClientStatus> {
    return super.status as Observable<ClientStatus>;
  }

  protected abstract get requester(): Requester;

  /** @internal The connection's metadata type, if it is not the default. */
  protected metadataMimeType: string | undefined;

  /** Request-response, on subscription. From a nest-rsocket handler, every value of its Observable arrives. */
  override send<Result = unknown, Input = unknown>(
    route: Route,
    data?: Input,
    options?: CallOptions,
  ): Observable<Result> {
    return new Observable((subscriber) => this.#call('send', route, data, options, subscriber));
  }

  /** Fire-and-forget, sent with or without a subscriber. Completes once written. */
  override emit<Result = void, Input = unknown>(
    route: Route,
    data?: Input,
    options?: CallOptions,
  ): Observable<Result> {
    return new OneWayCall((observer) => this.#call('fire-and-forget', route, data, options, observer));
  }

  /** Each subscription or loop makes its own request, and leaving it cancels that request. */
  stream<Item = unknown>(route: Route, data?: unknown, options?: CallOptions): RSocketStream<Item> {
    return this.items('stream', route, data, options);
  }

  /** Like `stream`. An iterable source is read only as fast as the responder reads. */
  channel<Item = unknown>(route: Route, source: Source, options?: CallOptions): RSocketStream<Item> {
    return this.items('channel', route, source, options);
  }

  /** Sent with or without a subscriber. Completes once written. */
  metadataPush(metadata: MetadataInit, { route, ...options }: MetadataPushOptions = {}): Observable<void> {
    return new OneWayCall((observer) =>
      this.requester.subscribe('metadata-push', route ?? null, undefined, { ...options, metadata }, observer),
    );
  }

  // Nest's own `send` and `emit` are built on these two. Ours skip them, and the queues around them.

  protected publish({ pattern, data }: ReadPacket, callback: (packet: WritePacket) => void): () => void {
    const subscription = this.send(pattern as Route, data).subscribe({
      next: (response) => callback({ response }),
      error: (err: unknown) => callback({ err }),
      complete: () => callback({ isDisposed: true }),
    });
    return () => subscription.unsubscribe();
  }

  protected dispatchEvent<T>({ pattern, data }: ReadPacket): Promise<T> {
    return lastValueFrom(this.emit<T>(pattern as Route, data));
  }

  private items<Item>(
    kind: 'stream' | 'channel',
    route: Route,
    data: unknown,
    options?: CallOptions,
  ): RSocketStream<Item> {
    const open = (): AsyncIterable<Item> => {
      const packet = this.#dispatched(route, data, options);
      return this.requester[kind]<Item>(this.routeOf(route), packet.data as Source, packet.options);
    };
    const items = new RSocketStream(
      () => open()[Symbol.asyncIterator](),
      (subscriber) => this.#call(kind, route, data, options, subscriber),
    );
    const track = (relay: unknown): unknown => (Reflect.get(open(), TRACK_FROM) as typeof track)(relay);
    return kind === 'stream' ? Object.assign(items, { [TRACK_FROM]: track }) : items;
  }

  #call<T>(
    kind: Parameters<Requester['subscribe']>[0],
    route: Route,
    data: unknown,
    options: CallOptions | undefined,
    observer: Observer<T>,
  ): ReturnType<Requester['subscribe']> {
    if (this.onDispatchHook) ({ data, options } = this.#dispatched(route, data, options));
    return this.requester.subscribe(kind, this.routeOf(route), data, options, observer);
  }

  private routeOf(route: Route): string | null {
    return typeof route === 'string' || route === null ? route : this.normalizePattern(route);
  }

  /** Nest 12 lets instrumentation see each outgoing packet, and attach metadata to it. */
  #dispatched(route: Route, data: unknown, options?: CallOptions): { data: unknown; options?: CallOptions } {
    if (!this.onDispatchHook) return { data, options };
    const packet: { data: unknown; metadata?: PacketMetadata } = this.createPacket(route, data);
    // Any other field has room for the route alone, and instrumentation must not fail a call.
    const hasRoom = this.metadataMimeType?.toLowerCase().startsWith(MimeType.COMPOSITE) ?? true;
    return {
      data: packet.data,
      options: packet.metadata && hasRoom ? withPacketMetadata(options, packet.metadata) : options,
    };
  }
}
