import { Engine, type EngineListener } from '../connection/engine.js';
import type { Role } from '../connection/stream-table.js';
import type { Stream } from '../connection/stream.js';
import { asRSocketError, connectionClosed, type RSocketError } from '../errors.js';
import { FrameType, type Payload } from '../frames/frame.js';
import type { Metadata } from '../metadata/metadata.js';
import { NATIVE_ANSWER, RENEWAL_MARK } from '../metadata/native.js';
import { randomBytes, sameBytes, toHex } from '../support/bytes.js';
import { describeError, printable } from '../support/log.js';
import type { Peer } from '../transports/transport.js';
import type { Call, Carrier } from './call.js';
import type { Settings } from './options.js';
import type { PayloadFormat } from './payload-format.js';
import type { Renewal } from './renewal.js';
import { Request } from './request.js';
import { Requester } from './requester.js';
import type { Connection, IncomingRequest, Interaction, Message, Responder } from './types.js';

/** The client or the server that a connection belongs to. */
export interface SessionOwner {
  readonly settings: Settings;
  onEstablished?(connection: Session): void;
  onCapacity?(connection: Session): void;
  onClose(connection: Session, reason: RSocketError): void;
}

const NO_RESPONDER: Responder = {};

/** Joins an engine to the application: its requests go to a responder, and calls go to it. */
export class Session implements Connection, EngineListener, Carrier {
  readonly engine: Engine;
  responder = NO_RESPONDER;
  renewal: Renewal | undefined;
  private requester: Requester | undefined;
  private controller: AbortController | undefined;
  private closeListeners: ((reason: RSocketError) => void)[] | undefined;
  #id: string | undefined;
  // Truly private, so that logging a connection prints no cookie and no identity.
  #locals: Record<PropertyKey, unknown> | undefined;
  #peer: Peer;

  constructor(
    role: Role,
    private readonly owner: SessionOwner,
    readonly format: PayloadFormat,
    readonly setup: Message,
    peer: Peer,
  ) {
    this.engine = new Engine(role, owner.settings, this);
    this.#peer = peer;
  }

  get id(): string {
    return (this.#id ??= toHex(randomBytes(12)));
  }

  get settings(): Settings {
    return this.owner.settings;
  }

  get address(): Peer['address'] {
    return this.#peer.address;
  }

  get port(): Peer['port'] {
    return this.#peer.port;
  }

  get headers(): Peer['headers'] {
    return this.#peer.headers;
  }

  get certificate(): Peer['certificate'] {
    return this.#peer.certificate;
  }

  get dataMimeType(): string {
    return this.format.dataMimeType;
  }

  get metadataMimeType(): string {
    return this.format.metadataMimeType;
  }

  get peerIsNative(): boolean {
    return this.engine.peerIsNative;
  }

  get isClosed(): boolean {
    return this.engine.closedBy !== undefined;
  }

  get openStreams(): number {
    return this.engine.streams.incoming + this.engine.streams.outgoing;
  }

  get locals(): Record<PropertyKey, unknown> {
    return (this.#locals ??= {});
  }

  get client(): Requester {
    return (this.requester ??= new Requester(this));
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.engine.closedBy) this.controller.abort(this.engine.closedBy);
    return this.controller.signal;
  }

  get canRenewCredentials(): boolean {
    return this.renewal?.ask !== undefined && !this.isClosed;
  }

  async requestCredentials(): Promise<Metadata | undefined> {
    return this.isClosed ? undefined : this.renewal?.ask?.();
  }

  requests(): IncomingRequest[] {
    return this.engine.streams
      .all()
      .flatMap(({ listener }) => (listener instanceof Request ? [listener] : []));
  }

  onClose(listener: (reason: RSocketError) => void): void {
    if (this.engine.closedBy) listener(this.engine.closedBy);
    else (this.closeListeners ??= []).push(listener);
  }

  close(reason = `The ${this.engine.role} closed the connection`): void {
    this.engine.close(connectionClosed(reason));
  }

  carry(call: Call): void {
    if (this.engine.closedBy) call.fail(this.engine.closedBy);
    else call.open(this);
  }

  onRequest(stream: Stream, payload: Payload): void {
    if (stream.kind === FrameType.METADATA_PUSH && !this.engine.established) {
      const isAnswer = sameBytes(payload.metadata!, NATIVE_ANSWER);
      this.engine.peerIsNative ||= isAnswer;
      if (isAnswer) return stream.complete();
    }
    let request: Request;
    try {
      request = new Request(this, stream, payload);
    } catch (error) {
      return stream.refuse(asRSocketError(error));
    }
    const isPush = stream.kind === FrameType.METADATA_PUSH;
    if (isPush && this.renewal && this.peerIsNative && request.metadata.get(RENEWAL_MARK.mimeType)) {
      stream.complete();
      return this.renewal.onPush(request.metadata);
    }
    stream.listener = request;
    request.start();
  }

  onDropped(error: RSocketError, interaction: Interaction | 'one-way' = 'one-way'): void {
    const from = this.address === undefined ? '' : ` from ${printable(this.address)}`;
    this.settings.logger.warn(`A ${interaction} request${from} failed: ${printable(error.message)}`);
  }

  onEstablished(): void {
    this.owner.onEstablished?.(this);
  }

  onCapacity(): void {
    this.owner.onCapacity?.(this);
  }

  onEngineClose(reason: RSocketError): void {
    this.owner.onClose(this, reason);
    this.controller?.abort(reason);
    for (const listener of this.closeListeners ?? []) {
      try {
        listener(reason);
      } catch (error) {
        this.settings.logger.error(`A close listener failed: ${describeError(error)}`);
      }
    }
  }
}
