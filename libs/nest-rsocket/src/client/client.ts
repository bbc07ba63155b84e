import { Client, type ClientOptions, type ClientStatus, type RSocketError } from 'nest-rsocket/core';
import { openHttpSeams } from '../handlers/http-seams.js';
import { Listeners } from '../listeners.js';
import { logger } from '../logger.js';
import { RSocketRequester, type RSocketClientEvents } from './requester.js';

/** Where an `RSocketClient` connects, and how. */
export interface RSocketClientOptions extends ClientOptions {
  /** A `tcp`, `tls`, `ws`, `wss` or `memory` URL. Calls are balanced over several. */
  url: string | readonly string[];
}

const EVENT_BY_STATUS = {
  connected: 'connect',
  reconnecting: 'reconnecting',
  disconnected: 'close',
} as const;

/** A `ClientProxy` with all of RSocket's interactions. It connects on its first call. */
export class RSocketClient extends RSocketRequester {
  readonly #client: Client;
  private readonly events = new Listeners<RSocketClientEvents>();

  constructor(options: RSocketClientOptions) {
    super();
    if (!options?.url) {
      throw new TypeError("RSocketClient needs the option url, such as 'tcp://127.0.0.1:7878'.");
    }
    openHttpSeams();
    this.metadataMimeType = options.metadataMimeType;
    this.#client = new Client(options.url, { logger, ...options });
    this.#client.onStatus((status, reason) => this.onStatus(status, reason));
    this.#client.onError((error) => void this.events.emit('error', () => [error]));
  }

  protected get requester(): Client {
    return this.#client;
  }

  /** Why `status` is reconnecting or disconnected. */
  get statusReason(): RSocketError | undefined {
    return this.#client.statusReason;
  }

  /** Replaces the servers. A connection to one that is left out finishes its streams, and then closes. */
  setUrls(urls: readonly string[]): void {
    this.#client.setUrls(urls);
  }

  /** Resolves when the server has accepted the connection. */
  connect(): Promise<void> {
    return this.#client.connect();
  }

  /** Resolves to the round trip in milliseconds, and connects first if need be. Any RSocket server answers. */
  ping(options?: { timeout?: number }): Promise<number> {
    return this.#client.ping(options);
  }

  /** Delivers the calls it has accepted and waits for their answers, then ends the streams and the connection. */
  close(): Promise<void> {
    return this.#client.close();
  }

  override on<Event extends keyof RSocketClientEvents>(
    event: Event,
    callback: RSocketClientEvents[Event],
  ): void {
    this.events.on(event, callback);
  }

  /** The core's client. */
  unwrap<T = Client>(): T {
    return this.#client as T;
  }

  private onStatus(status: ClientStatus, reason: RSocketError | undefined): void {
    // Nest's clients report nothing until the first attempt has an outcome.
    if (status === 'connecting') return;
    this._status$.next(status);
    void this.events.emit(EVENT_BY_STATUS[status], () => (reason ? [reason] : []));
  }
}
