import type { Codec } from '../codecs/codec.js';
import type { Engine } from '../connection/engine.js';
import { MemoryAccount } from '../connection/memory.js';
import { UNBOUNDED, type Stream, type StreamListener } from '../connection/stream.js';
import {
  ErrorCode,
  RSocketError,
  asRSocketError,
  canceled,
  hasCode,
  invalid,
  isStreamCode,
  messageOf,
} from '../errors.js';
import { Inbox } from '../flow/inbox.js';
import { Outlet, type Sink } from '../flow/outlet.js';
import type { ItemSource } from '../flow/source.js';
import { isTracked } from '../flow/tracked.js';
import { Window, type WindowHost } from '../flow/window.js';
import { FrameType, payloadBytes, type Payload, type RequestType } from '../frames/frame.js';
import { credentialsEntry, type Credentials } from '../metadata/authentication.js';
import type { MetadataEntry } from '../metadata/composite.js';
import { Metadata } from '../metadata/metadata.js';
import { TIME_LEFT } from '../metadata/native.js';
import { kept, type Item, type PayloadFormat } from '../payloads/payload-format.js';
import { expandRoute } from '../routing/route-pattern.js';
import type { Settings } from '../settings.js';
import type { Subscription } from '../support/async.js';
import { NO_BYTES, encodeUtf8, isBytes } from '../support/bytes.js';
import { guarded, type Scope } from '../support/hooks.js';
import { describeError, quote } from '../support/log.js';
import type { Connection, OutgoingCall } from '../types.js';
import { prepare } from './call-preparation.js';
import type { CallOptions, CallPlan, Interaction } from './call-plan.js';
import { positionEntries, withPosition } from './positions.js';

/** A session, as a call uses it. */
export interface Line extends Connection {
  readonly engine: WindowHost & Pick<Engine, 'open' | 'outbox'>;
  readonly isClosed: boolean;
  hasLeaseFor(call: Call): boolean;
  pushMetadata(metadata: Uint8Array): void;
  onOneWayWritten(): void;
}

const MAX_MOVES = 3;

/** Finds a session for a call, now or later, and then calls its `open` or its `fail`. */
export interface Carrier {
  readonly settings: Settings;
  readonly format: PayloadFormat;
  /** Throws to refuse a new call. After a true, `onSettled` follows when it is written, answered or over. */
  accept?(call: Call): boolean;
  onSettled?(): void;
  carry(call: Call): void;
  /** Whether to carry again a call that `from` has REJECTED, which guarantees that nothing was done. */
  mayMove(call: Call, from: Line): boolean;
  /** Only a client has somewhere else to send an `idempotent` call. */
  readonly retries?: {
    onSuccess(): void;
    delayAfter(error: RSocketError, resends: number): number | undefined;
  };
}

const NO_ITEM: Item = { metadata: undefined, data: NO_BYTES };
/** Shared, since leaving a stream early is routine and a stack trace is not cheap. */
const UNSUBSCRIBED = canceled('The caller canceled');
const SOURCE_FAILED = new RSocketError("The source of the requester's items failed");

/** The requester's side of one request. */
export class Call implements OutgoingCall, StreamListener, Sink, Subscription {
  readonly interaction: Interaction;
  readonly pattern: string | undefined;
  readonly options: CallOptions;
  route: string | undefined;
  ended = false;
  connection: Line | undefined;
  /** Where the items of a stream or a channel go. */
  readonly inbox: Inbox<unknown> | undefined;
  rejectedBy: Line[] | undefined;
  resends = 0;
  /** How many of the resends were moves, after which the call had not run. */
  private moves = 0;
  private endsAt = Infinity;
  private stream: Stream | undefined;
  /** A channel's outbound half, and the context that its source is read in. */
  private upload: { outlet: Outlet; scope: Scope } | undefined;
  private entries: MetadataEntry[] | undefined;
  private requestCodec: Codec;
  private responseCodec: Codec;
  /** The request's data. A channel keeps its first item here until a second may follow, so that it can move. */
  private encoded: Item | undefined;
  private sentAll = false;
  private requestSent = false;
  private unsettled = false;
  private answered = false;
  private responseEnded = false;
  private endedBy: RSocketError | undefined;
  private endListeners: ((error: RSocketError | undefined) => void)[] | undefined;

  constructor(
    private readonly carrier: Carrier,
    private readonly plan: CallPlan,
  ) {
    const { kind, observer } = plan;
    this.interaction = kind === 'send' ? 'request-response' : kind;
    this.pattern = plan.pattern;
    this.options = plan.options;
    this.requestCodec = this.responseCodec = carrier.format.codec;
    if (kind === 'stream' || kind === 'channel') this.inbox = new Inbox(observer, () => this.unsubscribe());
    if (kind !== 'channel') return;
    const { contexts, limits } = carrier.settings;
    const outlet = new Outlet(this, limits, new MemoryAccount(limits.maxBufferedBytes));
    this.upload = { outlet, scope: contexts.current() };
  }

  get metadata(): MetadataEntry[] {
    return (this.entries ??= []);
  }

  /** For messages. */
  get name(): string {
    return this.route === undefined ? `The ${this.interaction} call` : `The call to ${quote(this.route)}`;
  }

  start(): this {
    const { carrier, options } = this;
    try {
      this.unsettled = carrier.accept?.(this) === true;
      if (this.pattern !== undefined) this.route = expandRoute(this.pattern, options.params);
      const { tracking, delay } = this.plan;
      // A relay did not ask for positions, and so does without where they have no room.
      if (tracking && (options.recover || carrier.format.writer.isComposite)) {
        this.metadata.push(...positionEntries(tracking.from));
      }
      prepare(this, carrier.settings);
      if (this.entries?.length) this.chooseCodecs(new Metadata(this.entries, undefined));
      if (options.timeout !== undefined) this.endsAt = carrier.settings.clock.now() + options.timeout;
      // Now, since the caller may change its data before a second attempt.
      if (this.isRepeatable) this.encodeNow();
      if (!delay) this.authenticate();
      else this.onEnd(carrier.settings.clock.after(delay, () => this.authenticate()));
      // Now, connected or not, so that nothing a Subject gets meanwhile is lost.
      if (!this.ended) this.upload?.outlet.start(this.plan.data as ItemSource);
    } catch (error) {
      this.fail(error instanceof RSocketError ? error : invalid(messageOf(error), error));
    }
    return this;
  }

  /** For a call that has to wait. Returns the bytes that it then holds. */
  encodeNow(): number {
    if (this.upload || this.encoded) return 0;
    try {
      return payloadBytes((this.encoded = kept(this.requestItem())));
    } catch (error) {
      return (this.failToSend(error), 0);
    }
  }

  open(line: Line): void {
    this.connection = line;
    try {
      if (this.interaction === 'metadata-push') line.pushMetadata(this.pushedMetadata());
      else this.sendRequest(line);
      if (this.isOneWay) line.engine.outbox.whenWritten(this);
    } catch (error) {
      this.failToSend(error);
    }
  }

  fail(error: RSocketError): void {
    if (this.ended) return;
    this.inbox?.discard(error);
    this.stream?.abort(error);
    this.finish(error);
  }

  unsubscribe(): void {
    // Once the responses have ended, a channel's own items go on until the responder cancels them.
    if (this.responseEnded || (this.stream && !this.stream.receiving)) return;
    this.responseEnded = true;
    // One that takes the first value of a `send` has its answer, though the end has not come yet.
    if (this.answered && !this.inbox) this.finish(undefined);
    else this.fail(UNSUBSCRIBED);
    this.stream?.abort(UNSUBSCRIBED);
  }

  onEnd(listener: (error: RSocketError | undefined) => void): void {
    if (this.ended) listener(this.endedBy);
    else (this.endListeners ??= []).push(listener);
  }

  canSend(): boolean {
    const isReady = this.stream?.isReady() === true;
    if (isReady && this.requestSent) this.encoded = undefined;
    return isReady;
  }

  encode(value: unknown): Item {
    return this.carrier.format.encode(
      isTracked(value) ? value.value : value,
      this.requestCodec,
      this.options.codec,
    );
  }

  send(item: Item, last = false): void {
    const stream = this.stream!;
    if (this.requestSent) return stream.send(item.metadata, item.data, last);
    if (this.upload) this.encoded ??= kept(item);
    if (this.connection!.hasLeaseFor(this)) return stream.send(this.requestMetadata(item), item.data, last);
    // Other calls have used the lease while this channel waited for its first item.
    stream.listener = undefined;
    stream.end(undefined);
    this.carryAgain();
  }

  onSourceEnd(): void {
    if (!this.stream) return;
    this.sentAll = true;
    if (this.requestSent) this.stream.complete();
    // The channel opens all the same, and the route travels with no data.
    else this.send(NO_ITEM, true);
  }

  onSourceError(error: unknown): void {
    const failure = asRSocketError(error);
    const isForPeer = failure === error && !failure.remote && isStreamCode(failure.code);
    this.stream?.fail(failure, isForPeer ? failure : SOURCE_FAILED);
    this.finish(failure);
  }

  onPayload(payload: Payload): void {
    try {
      const value = this.plan.tracking
        ? withPosition(payload, this.carrier.format, () => this.decode(payload))
        : this.decode(payload);
      this.answered = true;
      this.settle();
      if (this.inbox) this.inbox.push(value, payloadBytes(payload));
      else this.plan.observer!.next(value);
    } catch (error) {
      this.stream!.abort(asRSocketError(error));
    }
  }

  onWritten(error?: RSocketError): void {
    if (!error) this.connection!.onOneWayWritten();
    this.finish(error);
  }

  onComplete(): void {
    this.endResponse(undefined);
  }

  onReady(): void {
    this.upload?.outlet.onReady();
  }

  onSendingEnd(): void {
    if (!this.upload) return;
    const { outlet, scope } = this.upload;
    outlet.stop();
    if (!outlet.isExhausted) {
      scope.runInAsyncScope(() => this.tell(() => (this.plan.data as ItemSource).dispose()));
    }
  }

  onStreamEnd(error: RSocketError | undefined): void {
    this.inbox?.window?.close();
    if (error && this.mayMove(error)) {
      this.moves++;
      return this.resend(0);
    }
    if (!error) this.carrier.retries?.onSuccess();
    const delay = error && this.retryDelay(error);
    if (delay) return this.resend(delay);
    // A one-way call is over when it is written, not when it is queued.
    if (error || !this.isOneWay) this.finish(error);
  }

  private get isOneWay(): boolean {
    return this.interaction === 'fire-and-forget' || this.interaction === 'metadata-push';
  }

  private get tagged(): boolean {
    const mayTag = this.plan.kind === 'send' && this.route !== undefined && !this.options.metadataEncoder;
    return mayTag && this.connection!.peerIsNative;
  }

  private get requestType(): RequestType {
    if (this.upload) return FrameType.REQUEST_CHANNEL;
    if (this.inbox || this.tagged) return FrameType.REQUEST_STREAM;
    return this.isOneWay ? FrameType.REQUEST_FNF : FrameType.REQUEST_RESPONSE;
  }

  private decode(payload: Payload): unknown {
    const { codec, responseType } = this.options;
    if (codec) return codec.decode(payload.data);
    return this.carrier.format.decode(
      payload,
      this.responseCodec,
      responseType,
      this.connection!.peerIsNative,
    );
  }

  private chooseCodecs(ownTypes: Metadata): void {
    const { format } = this.carrier;
    if (!isBytes(this.plan.data)) this.requestCodec = format.requestCodec(ownTypes);
    this.responseCodec = format.responseCodec(ownTypes);
  }

  private authenticate(): void {
    const { auth } = this.options;
    if (typeof auth !== 'function') return this.carry(auth);
    this.encodeNow();
    void guarded(
      async () => this.carry(await auth()),
      (error) => this.fail(asRSocketError(error)),
    );
  }

  private carry(credentials: Credentials | undefined): void {
    if (this.ended) return;
    if (credentials) this.metadata.push(credentialsEntry(credentials));
    this.carrier.carry(this);
  }

  private mayMove(error: RSocketError): boolean {
    const isUntouched = error.remote && hasCode(error, ErrorCode.REJECTED) && !this.answered;
    const mayRepeat = (!this.upload || this.encoded) && this.moves < MAX_MOVES;
    // An error that ends the connection says nothing of any one request, whatever its code.
    if (!isUntouched || !mayRepeat || this.connection!.isClosed) return false;
    return this.carrier.mayMove(this, this.connection!);
  }

  private get isRepeatable(): boolean {
    return this.options.idempotent === true && this.interaction === 'request-response';
  }

  private get timeLeft(): number {
    return this.endsAt - this.carrier.settings.clock.now();
  }

  private retryDelay(error: RSocketError): number | undefined {
    if (!this.isRepeatable || this.answered) return undefined;
    const delay = this.carrier.retries?.delayAfter(error, this.resends - this.moves);
    return delay && delay < this.timeLeft ? delay : undefined;
  }

  private resend(delay: number): void {
    (this.rejectedBy ??= []).push(this.connection!);
    this.resends++;
    if (!delay) return this.carryAgain();
    this.stream = undefined;
    this.onEnd(this.carrier.settings.clock.after(delay, () => this.carryAgain()));
  }

  private carryAgain(): void {
    this.inbox?.window?.close();
    this.stream = undefined;
    this.requestSent = false;
    this.carrier.carry(this);
  }

  private settle(): void {
    if (!this.unsettled) return;
    this.unsettled = false;
    this.carrier.onSettled?.();
  }

  private requestItem(): Item {
    return this.encoded ?? (this.interaction === 'metadata-push' ? NO_ITEM : this.encode(this.plan.data));
  }

  private requestMetadata(item: Item): Uint8Array | undefined {
    const { route, options } = this;
    let { entries } = this;
    this.requestSent = true;
    if (options.metadataEncoder) return options.metadataEncoder(route ?? '', entries ?? []);
    const verbatim = isBytes(options.metadata) ? options.metadata : undefined;
    const isCallersLayout = route === undefined || verbatim || (item.metadata && !item.label);
    if (this.endsAt < Infinity && !this.isOneWay && !isCallersLayout && this.connection!.peerIsNative) {
      const content = encodeUtf8(String(Math.max(0, Math.ceil(this.timeLeft))));
      entries = [...(entries ?? []), { mimeType: TIME_LEFT, content }];
    }
    return this.carrier.format.requestMetadata(item, { route, tagged: this.tagged, entries, verbatim });
  }

  private pushedMetadata(): Uint8Array {
    const metadata = this.requestMetadata(NO_ITEM);
    if (!metadata?.length) throw new TypeError('there is no metadata to push');
    return metadata;
  }

  private sendRequest({ engine }: Line): void {
    // The values of a `send` go straight to its observer, so they need no window.
    const window =
      this.inbox && (this.inbox.window = new Window(engine, this.options.prefetch, !this.plan.observer));
    this.stream = engine.open(this.requestType, window?.opening ?? UNBOUNDED, this);
    if (window) window.stream = this.stream;
    if (!this.upload) return this.send(this.requestItem(), true);
    this.upload.outlet.chargeTo(engine.memory);
    if (this.encoded) this.send(this.encoded, this.sentAll);
    this.upload.outlet.onReady();
  }

  private failToSend(error: unknown): void {
    this.fail(
      error instanceof RSocketError
        ? error
        : invalid(`${this.name} cannot be sent: ${messageOf(error)}`, error),
    );
  }

  private endResponse(error: RSocketError | undefined): void {
    if (this.responseEnded) return;
    this.responseEnded = true;
    try {
      if (this.inbox) this.inbox.end(error);
      else if (error) this.plan.observer!.error(error);
      else this.plan.observer!.complete();
    } catch (thrown) {
      this.onListenerError(thrown);
    }
  }

  private finish(error: RSocketError | undefined): void {
    if (this.ended) return;
    this.ended = true;
    this.endedBy = error;
    this.onSendingEnd();
    this.settle();
    if (this.endListeners) for (const listener of this.endListeners) this.tell(() => listener(error));
    this.endResponse(error);
  }

  /** One caller's mistake must not reach the connection, which serves the others too. */
  private tell(task: () => unknown): void {
    void guarded(task, (error) => this.onListenerError(error));
  }

  private onListenerError(error: unknown): void {
    this.carrier.settings.logger.error(`${this.name} has a listener that failed: ${describeError(error)}`);
  }
}
