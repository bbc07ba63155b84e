import type { Connection, Message, Peer, Requester, RSocketError } from 'nest-rsocket/core';
import { RSocketRequester } from './client/requester.js';

const WRAPPER = Symbol.for('nest-rsocket.connection');

class PeerClient extends RSocketRequester {
  constructor(private readonly connection: Connection) {
    super();
    this.metadataMimeType = connection.metadataMimeType;
    this._status$.next('connected');
    connection.onClose(() => this._status$.next('disconnected'));
  }

  protected get requester(): Requester {
    return this.connection.client;
  }

  async connect(): Promise<void> {
    this.connection.signal.throwIfAborted();
  }

  close(): void {
    this.connection.close();
  }

  unwrap<T = Connection>(): T {
    return this.connection as T;
  }
}

/** One peer's connection. */
export class RSocketConnection {
  readonly #connection: Connection;
  #client: RSocketRequester | undefined;

  private constructor(connection: Connection) {
    this.#connection = connection;
  }

  /** @internal The same object for the life of the connection. */
  static of(connection: Connection): RSocketConnection {
    return (connection.locals[WRAPPER] ??= new RSocketConnection(connection)) as RSocketConnection;
  }

  get id(): string {
    return this.#connection.id;
  }

  get address(): string | undefined {
    return this.#connection.address;
  }

  get port(): number | undefined {
    return this.#connection.port;
  }

  /** The headers of the WebSocket upgrade. */
  get headers(): Peer['headers'] {
    return this.#connection.headers;
  }

  /** The peer's TLS certificate, if it passed verification. */
  get certificate(): Peer['certificate'] {
    return this.#connection.certificate;
  }

  get dataMimeType(): string {
    return this.#connection.dataMimeType;
  }

  /** The route, data and metadata of the SETUP frame. */
  get setup(): Message {
    return this.#connection.setup;
  }

  /** Aborts, with the reason, when the connection ends. */
  get signal(): AbortSignal {
    return this.#connection.signal;
  }

  /** Requests in progress, in both directions. */
  get openStreams(): number {
    return this.#connection.openStreams;
  }

  /** For the application to keep state in. */
  get locals(): Record<PropertyKey, unknown> {
    return this.#connection.locals;
  }

  /** Calls the peer. */
  get client(): RSocketRequester {
    return (this.#client ??= new PeerClient(this.#connection));
  }

  /** Shutdown waits for a promise that `listener` returns. */
  onClose(listener: (reason: RSocketError) => unknown): void {
    this.#connection.onClose(listener);
  }

  /** Ends every stream and the connection. The peer is told the reason. */
  close(reason?: string): void {
    this.#connection.close(reason);
  }
}
