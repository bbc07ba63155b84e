import { BaseRpcContext } from '@nestjs/microservices';
import type { Connection, IncomingRequest, Interaction, Metadata, RouteParams } from 'nest-rsocket/core';
import { RSocketConnection } from './connection.js';
import { packetMetadataIn } from './packet-metadata.js';
import type { HandledContract } from './contracts/parsing.js';

const BRAND = Symbol.for('nest-rsocket.context');
const NO_ARGS = Object.freeze([]) as [];

/** The `@Ctx()` of an RSocket handler, and `switchToRpc().getContext()` in a guard or an interceptor. */
export class RSocketContext extends BaseRpcContext<[]> {
  /** @internal Whether Nest has answered with an Observable, behind which the method may be yet to run. */
  isSubscribed = false;
  /** @internal */
  contract: HandledContract | undefined;
  readonly #connection: Connection;
  readonly #request: IncomingRequest | undefined;

  /** @internal A SETUP has no request. */
  constructor(
    connection: Connection,
    request: IncomingRequest | undefined,
    private readonly pattern: string,
    /** The values of the pattern's `{variables}`. */
    readonly params: RouteParams,
  ) {
    super(NO_ARGS);
    this.#connection = connection;
    this.#request = request;
  }

  /** The route that the caller named, or `''`. */
  get route(): string {
    return (this.#request ?? this.#connection.setup).route ?? '';
  }

  get interaction(): Interaction | 'setup' {
    return this.#request?.interaction ?? 'setup';
  }

  get metadata(): Metadata {
    return (this.#request ?? this.#connection.setup).metadata;
  }

  /** Aborts on cancel or disconnect. */
  get signal(): AbortSignal {
    return (this.#request ?? this.#connection).signal;
  }

  /** When the caller's `timeout` ends, in milliseconds since the epoch on this server's clock. */
  get deadline(): number | undefined {
    return this.#request?.deadline;
  }

  /** The position that a recovering stream goes on from. It is the caller's text. */
  get lastPosition(): string | undefined {
    return this.#request?.lastPosition;
  }

  /** Tells a recovering reader where the stream begins, so that a loss before its first item leaves no gap. */
  checkpoint(position: string): void {
    this.#request?.checkpoint(position);
  }

  get connection(): RSocketConnection {
    return RSocketConnection.of(this.#connection);
  }

  /** The core's request, as server interceptors saw it. A SETUP has none. */
  get request(): IncomingRequest | undefined {
    return this.#request;
  }

  /** The pattern of the handler, as on Nest's own contexts. */
  getPattern(): string {
    return this.pattern;
  }

  /** What the caller's `setOnDispatchHook` put in `packet.metadata`, as on Nest's own contexts. */
  getMetadata(): Record<string, string> | undefined {
    return packetMetadataIn(this.metadata);
  }

  /** @internal Code written for HTTP, such as a throttler, takes this for the response. It has no headers. */
  header(): this {
    return this;
  }

  get [BRAND](): true {
    return true;
  }

  /** A process that loads both the ESM and the CommonJS build has two copies of this class. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    return typeof value === 'object' && value !== null && BRAND in value;
  }
}
