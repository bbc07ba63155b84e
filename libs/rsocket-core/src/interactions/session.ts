import { Engine, type EngineListener, type Terms } from '../connection/engine.js';
import type { Link } from '../connection/link.js';
import type { Role } from '../connection/stream-table.js';
import type { Stream } from '../connection/stream.js';
import { RSocketError, asRSocketError, connectionClosed } from '../errors.js';
import { FrameType, type Payload } from '../frames/frame.js';
import type { Metadata } from '../metadata/metadata.js';
import { NATIVE_ANSWER, RENEWAL_MARK } from '../metadata/native.js';
import { randomBytes, sameBytes, toHex } from '../support/bytes.js';
import { describeError, printable } from '../support/log.js';
import type { Peer } from '../transports/transport.js';
import type { Call, Carrier } from './call.js';
import { SessionLessee } from './lessee.js';
import type { Settings } from './options.js';
import type { PayloadFormat } from './payload-format.js';
import type { Renewal } from './renewal.js';
import { Request } from './request.js';
import { Requester } from './requester.js';
import type { Connection, IncomingRequest, Interaction, Message, Responder } from './types.js';
import { WaitingCalls } from './waiting-calls.js';

/** The client or the server that a session belongs to. */
export interface SessionOwner {
  readonly settings: Settings;
  onEstablished?(session: Session): void;
  onCapacity?(session: Session): void;
  onSuspended?(session: Session, reason: RSocketError): void;
  onDraining?(session: Session, reason: RSocketError): void;
  onClose(session: Session, reason: RSocketError): void;
  onFinished?(session: Session): void;
}

const NO_RESPONDER: Responder = {};
/** What a call counts for while it waits for the peer's lease, so that a peer which grants none is bounded. */
const WAITING_CALL_BYTES = 512;

/** Joins an engine to the application: its requests go to a responder, and calls go to it. */
export class Session implements Connection, EngineListener, Carrier {
  readonly engine: Engine;
  responder = NO_RESPONDER;
  renewal: Renewal | undefined;
  private readonly lessee: SessionLessee | undefined;
  private waiting: WaitingCalls | undefined;
  private wasAsked = false;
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
    terms: Terms,
  ) {
    this.engine = new Engine(role, owner.settings, terms, this);
    this.lessee = this.engine.leases && new SessionLessee(this, this.engine.leases, owner.settings.lease!);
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
    return this.engine.streams.size;
  }

  /** Whether either end has made a request. */
  get wasUsed(): boolean {
    return this.wasAsked || this.engine.streams.wasUsed;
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

  /** Starts reading from the attached link, and granting leases. */
  start(): void {
    this.engine.start();
    this.lessee?.open();
  }

  resume(link: Link): void {
    this.#peer = link.peer;
    this.engine.attach(link);
    this.start();
    this.onEstablished();
  }

  /** Whether `call` could leave now. */
  canTake(call: Call): boolean {
    return this.hasLeaseFor(call) && !this.engine.isBackedUp;
  }

  /** Why a call cannot leave now. */
  obstacle(): RSocketError {
    const message = this.engine.isBackedUp ? 'The peer is not reading' : 'The peer has granted no lease';
    return new RSocketError(message, { status: 503 });
  }

  carry(call: Call): void {
    const { closedBy, memory } = this.engine;
    if (closedBy) return call.fail(closedBy);
    if (!this.waiting?.isAheadOf(call) && this.hasLeaseFor(call)) return call.open(this);
    if (!memory.hold(WAITING_CALL_BYTES)) return call.fail(this.obstacle());
    call.onEnd(() => memory.release(WAITING_CALL_BYTES));
    (this.waiting ??= new WaitingCalls(this.settings, () => this.obstacle())).add(call);
  }

  onRequest(stream: Stream, payload: Payload): void {
    const isPush = stream.kind === FrameType.METADATA_PUSH;
    if (isPush && !this.engine.established) {
      const isAnswer = sameBytes(payload.metadata!, NATIVE_ANSWER);
      this.engine.peerIsNative ||= isAnswer;
      if (isAnswer) return stream.complete();
    }
    this.wasAsked = true;
    let request: Request;
    try {
      request = new Request(this, stream, payload);
    } catch (error) {
      return stream.refuse(asRSocketError(error));
    }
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
    this.waiting?.release((call) => (this.hasLeaseFor(call) ? this : undefined));
    this.owner.onCapacity?.(this);
  }

  onSuspended(reason: RSocketError): void {
    this.lessee?.unlink();
    this.owner.onSuspended?.(this, reason);
  }

  onDraining(reason: RSocketError): void {
    this.owner.onDraining?.(this, reason);
  }

  onFinished(): void {
    this.lessee?.close();
    this.owner.onFinished?.(this);
  }

  onEngineClose(reason: RSocketError): void {
    this.lessee?.unlink();
    for (const call of this.waiting?.takeAll() ?? []) call.fail(reason);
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

  private hasLeaseFor({ interaction }: Call): boolean {
    const { leases } = this.engine;
    return !leases || interaction === 'metadata-push' || leases.received.remaining > 0;
  }
}
