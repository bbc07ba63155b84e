import { Engine, type EngineListener } from '../connection/engine.js';
import type { Link } from '../connection/link.js';
import type { Role } from '../connection/stream-table.js';
import type { Stream } from '../connection/stream.js';
import { RSocketError, asRSocketError, connectionClosed } from '../errors.js';
import { FrameType, type LeaseFrame, type Payload, type SetupFrame } from '../frames/frame.js';
import type { Metadata } from '../metadata/metadata.js';
import { NATIVE_ANSWER, RENEWAL_MARK } from '../metadata/native.js';
import type { Message } from '../payloads/message.js';
import type { PayloadFormat } from '../payloads/payload-format.js';
import { Call, type Carrier } from '../requester/call.js';
import type { Interaction } from '../requester/call-plan.js';
import { Requester } from '../requester/requester.js';
import { WaitingCalls } from '../requester/waiting-calls.js';
import { Admission } from '../responder/admission.js';
import { Request } from '../responder/request.js';
import type { Settings } from '../settings.js';
import { randomBytes, sameBytes, toHex } from '../support/bytes.js';
import { Condition } from '../support/condition.js';
import { logged } from '../support/hooks.js';
import { printable } from '../support/log.js';
import type { Peer } from '../transports/transport.js';
import type { Connection, Responder } from '../types.js';
import type { Renewal } from './renewal.js';

/** The client or the server that a session belongs to. */
export interface SessionOwner {
  readonly settings: Settings;
  onEstablished?(session: Session): void;
  onCapacity?(session: Session): void;
  onSuspended?(session: Session, reason: RSocketError): void;
  onDraining?(session: Session, reason: RSocketError): void;
  onClose(session: Session, reason: RSocketError): void;
  /** After the close, its handlers and close listeners have settled too. */
  onFinished(session: Session): void;
}

const NO_RESPONDER: Responder = {};
/** What a call counts for while it waits, so that a peer which grants no lease is bounded. */
const WAITING_CALL_BYTES = 512;

/** Joins an engine to the application: its requests go to a responder, and calls go to it. */
export class Session implements Connection, EngineListener, Carrier {
  readonly engine: Engine;
  responder = NO_RESPONDER;
  renewal: Renewal | undefined;
  private admission: Admission | undefined;
  private waiting: WaitingCalls | undefined;
  /** How many KEEPALIVEs had gone out when the last one-way call did. */
  private lastOneWay = -1;
  private requester: Requester | undefined;
  private controller: AbortController | undefined;
  private closeListeners: ((reason: RSocketError) => unknown)[] | undefined;
  /** Undefined until the close. */
  private busyListeners: number | undefined;
  private progress: Condition | undefined;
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
    terms: SetupFrame,
  ) {
    const { settings } = owner;
    const resumption = terms.resumeToken && settings.resume!(terms.resumeToken);
    const leases = terms.lease ? settings.lease!(this) : undefined;
    this.engine = new Engine(role, settings, terms, { resumption, leases }, this);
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
    return this.engine.streams.outgoing + this.activeRequests;
  }

  get activeRequests(): number {
    return this.engine.streams.incoming + (this.admission?.lingering.size ?? 0);
  }

  /** Whether the peer is yet to show that it has read this end's one-way calls. */
  get hasUnconfirmedCalls(): boolean {
    return this.engine.keepAlive.answers <= this.lastOneWay;
  }

  /** Whether either end has made a request. */
  get wasUsed(): boolean {
    return this.admission !== undefined || this.engine.streams.wasUsed;
  }

  get locals(): Record<PropertyKey, unknown> {
    return (this.#locals ??= {});
  }

  get client(): Requester {
    return (this.requester ??= new Requester((plan) => new Call(this, plan).start(), this.settings));
  }

  get signal(): AbortSignal {
    if (!this.controller) this.settings.contexts.share((this.controller = new AbortController()).signal);
    if (this.engine.closedBy) this.controller.abort(this.engine.closedBy);
    return this.controller.signal;
  }

  get canRenewCredentials(): boolean {
    return this.renewal?.ask !== undefined && !this.isClosed;
  }

  async requestCredentials(): Promise<Metadata | undefined> {
    return this.isClosed ? undefined : this.renewal?.ask?.();
  }

  requests(): Request[] {
    return this.engine.streams
      .all()
      .flatMap(({ listener }) => (listener instanceof Request ? [listener] : []));
  }

  onClose(listener: (reason: RSocketError) => unknown): void {
    if (this.engine.closedBy) {
      void logged('A close listener', this.settings.logger, () => listener(this.engine.closedBy!));
    } else (this.closeListeners ??= []).push(listener);
  }

  close(reason = `The ${this.engine.role} closed the connection`): void {
    this.engine.close(connectionClosed(reason));
  }

  /** After the close: waits for the close listeners, and for the handlers that know of it. */
  whenStopped(milliseconds: number): Promise<void> {
    const isStopping = (): boolean =>
      [...(this.admission?.lingering ?? []), ...this.requests()].some((request) => request.isStopping);
    this.progress = new Condition();
    return this.progress.within(
      this.settings.clock,
      milliseconds,
      () => !this.busyListeners && !isStopping(),
    );
  }

  pushMetadata(metadata: Uint8Array): void {
    this.engine.sender.pushMetadata(metadata);
  }

  sendLease(frame: LeaseFrame): void {
    this.engine.outbox.push(frame);
  }

  onOneWayWritten(): void {
    this.lastOneWay = this.engine.keepAlive.asks;
  }

  resume(link: Link): void {
    this.#peer = link.peer;
    this.engine.attach(link);
    this.engine.start();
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
    if (!this.waiting?.isAheadOf(call) && this.takesOwn(call)) return call.open(this);
    if (!memory.hasRoomForBacklog(WAITING_CALL_BYTES)) return call.fail(this.obstacle());
    memory.backlog += WAITING_CALL_BYTES;
    call.onEnd(() => (memory.backlog -= WAITING_CALL_BYTES));
    (this.waiting ??= new WaitingCalls(this.settings, () => this.obstacle())).add(call);
  }

  /** A request may cross the LEASE that withdraws its leave, and then waits for the next. */
  mayMove(): boolean {
    return this.engine.leases !== undefined;
  }

  onRequest(stream: Stream, payload: Payload): void {
    const isPush = stream.kind === FrameType.METADATA_PUSH;
    if (isPush && !this.engine.established) {
      const isAnswer = sameBytes(payload.metadata!, NATIVE_ANSWER);
      this.engine.peerIsNative ||= isAnswer;
      if (isAnswer) return stream.complete();
    }
    const admission = (this.admission ??= new Admission(this));
    let request: Request;
    try {
      request = new Request(this, admission, stream, payload);
    } catch (error) {
      return stream.refuse(asRSocketError(error));
    }
    if (isPush && this.renewal && this.peerIsNative && request.metadata.get(RENEWAL_MARK.mimeType)) {
      stream.complete();
      return this.renewal.onPush(request.metadata);
    }
    stream.listener = request;
    admission.add(request);
  }

  onRequestSettled(): void {
    this.engine.leases?.onChange();
    if (this.busyListeners === undefined) return;
    this.engine.memory.report(0);
    this.progress?.notify();
    if (this.busyListeners > 0 || this.activeRequests > 0) return;
    this.engine.memory.close();
    this.engine.leases?.close();
    this.owner.onFinished(this);
  }

  onDropped(error: RSocketError, interaction: Interaction | 'one-way' = 'one-way'): void {
    const from = this.address === undefined ? '' : ` from ${printable(this.address)}`;
    this.settings.logger.warn(`A ${interaction} request${from} failed: ${printable(error.message)}`);
  }

  onEstablished(): void {
    this.owner.onEstablished?.(this);
  }

  onCapacity(): void {
    this.waiting?.release((call) => (this.takesOwn(call) ? this : undefined));
    this.admission?.wake();
    this.owner.onCapacity?.(this);
  }

  onSuspended(reason: RSocketError): void {
    this.owner.onSuspended?.(this, reason);
  }

  onDraining(reason: RSocketError): void {
    this.owner.onDraining?.(this, reason);
  }

  /** Lets go of what a closed session can do without: requests that never started, and subscriptions. */
  onEvicted(reason: RSocketError): void {
    const dropped = this.admission?.refuseWaiting(reason);
    if (dropped) {
      this.settings.logger.warn(`${dropped} one-way requests were dropped unhandled: ${reason.message}`);
    }
    for (const request of this.requests()) request.release();
  }

  abandonCleanUp(): void {
    for (const request of this.admission?.lingering ?? []) request.abandon();
  }

  onEngineClose(reason: RSocketError): void {
    const { contexts, logger } = this.settings;
    for (const call of this.waiting?.takeAll() ?? []) call.fail(reason);
    this.owner.onClose(this, reason);
    // Whoever closed the connection, its listeners are not theirs.
    const outcomes = [() => this.controller?.abort(reason), ...(this.closeListeners ?? [])].flatMap(
      (listener) =>
        contexts.clean().runInAsyncScope(() => logged('A close listener', logger, () => listener(reason))) ??
        [],
    );
    this.busyListeners = outcomes.length;
    if (outcomes.length > 0) {
      void Promise.all(outcomes).then(() => ((this.busyListeners = 0), this.onRequestSettled()));
    }
    this.admission?.wake();
    this.onRequestSettled();
  }

  /** A call on this session alone has nowhere else to go, so it may fill the whole buffer. */
  private takesOwn(call: Call): boolean {
    return this.hasLeaseFor(call) && this.engine.outbox.unsentBytes < this.settings.limits.maxBufferedBytes;
  }

  hasLeaseFor({ interaction }: Call): boolean {
    const { leases } = this.engine;
    return !leases || interaction === 'metadata-push' || leases.received.remaining > 0;
  }
}
