import type { Codec } from '../codecs/codec.js';
import { RawPayload } from '../codecs/data.js';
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
import { FrameType, payloadBytes, type Content, type Payload, type RequestType } from '../frames/frame.js';
import type { MetadataEntry } from '../metadata/composite.js';
import { Metadata } from '../metadata/metadata.js';
import type { Observer, Source, Subscription } from '../support/async.js';
import { isBytes, toBytes } from '../support/bytes.js';
import { describeError, quote } from '../support/log.js';
import { prepare } from './call-preparation.js';
import { Inbox } from './inbox.js';
import type { Settings } from './options.js';
import { Outlet, type OutletOwner } from './outlet.js';
import type { Session } from './session.js';
import type { CallOptions, Interaction, OutgoingCall } from './types.js';

/** Finds a session for a call, now or later, and then calls its `open` or its `fail`. */
export interface Carrier {
  readonly settings: Settings;
  /** Throws to refuse a new call. After a true, `onSettled` follows when it is written, answered or over. */
  accept?(call: Call): boolean;
  onSettled?(): void;
  carry(call: Call): void;
  /** Whether to carry again a call that `from` has rejected. */
  mayMove?(call: Call, from: Session): boolean;
}

/** `'send'` is a request-response that takes every value, where the responder is nest-rsocket too. */
export type CallKind = Interaction | 'send';

const REQUEST_TYPES = {
  'request-response': FrameType.REQUEST_RESPONSE,
  'fire-and-forget': FrameType.REQUEST_FNF,
  stream: FrameType.REQUEST_STREAM,
  channel: FrameType.REQUEST_CHANNEL,
} as const;

/** Shared, since leaving a stream early is routine and a stack trace is not cheap. */
const UNSUBSCRIBED = canceled('The caller canceled');
const SOURCE_FAILED = new RSocketError("The source of the requester's items failed");

/** The requester's side of one request. */
export class Call implements OutgoingCall, StreamListener, OutletOwner, Subscription {
  readonly interaction: Interaction;
  route: string | undefined;
  readonly overflow = undefined;
  ended = false;
  /** Where the items of a stream or a channel go. */
  readonly inbox: Inbox<unknown> | undefined;
  rejectedBy: Session[] | undefined;
  private session: Session | undefined;
  private stream: Stream | undefined;
  private outlet: Outlet | undefined;
  private entries: MetadataEntry[] | undefined;
  private requestCodec: Codec | undefined;
  private responseCodec: Codec | undefined;
  private requestSent = false;
  private unsettled = false;
  private answered = false;
  private responseEnded = false;
  private endedBy: RSocketError | undefined;
  private endListeners: ((error: RSocketError | undefined) => void)[] | undefined;

  /** For a channel, `data` is the source. Without an `observer`, the items wait in `inbox`. */
  constructor(
    private readonly carrier: Carrier,
    private readonly kind: CallKind,
    readonly pattern: string | undefined,
    private readonly data: unknown,
    readonly options: CallOptions,
    private readonly observer: Observer<unknown> | undefined,
  ) {
    this.interaction = kind === 'send' ? 'request-response' : kind;
    if (kind === 'stream' || kind === 'channel') {
      const { prefetch } = options;
      this.inbox = new Inbox(prefetch, Inbox.firstWindow(prefetch), observer, () => this.unsubscribe());
    }
  }

  get metadata(): MetadataEntry[] {
    return (this.entries ??= []);
  }

  get connection(): Session | undefined {
    return this.session;
  }

  /** For messages. */
  get name(): string {
    return this.route === undefined ? `The ${this.interaction} call` : `The call to ${quote(this.route)}`;
  }

  private get tagged(): boolean {
    return (
      this.kind === 'send' &&
      this.route !== undefined &&
      !this.options.metadataEncoder &&
      this.session!.peerIsNative
    );
  }

  start(): this {
    try {
      this.unsettled = this.carrier.accept?.(this) === true;
      prepare(this, this.carrier);
    } catch (error) {
      this.fail(error instanceof RSocketError ? error : invalid(messageOf(error), error));
    }
    return this;
  }

  open(session: Session): void {
    const { engine, format } = session;
    this.session = session;
    try {
      const ownTypes = this.entries && new Metadata(this.entries, undefined);
      this.requestCodec = ownTypes && !isBytes(this.data) ? format.requestCodec(ownTypes) : format.codec;
      this.responseCodec = ownTypes ? format.responseCodec(ownTypes) : format.codec;
      if (this.interaction === 'metadata-push') engine.sender.pushMetadata(this.pushedMetadata());
      else this.sendRequest(this.tagged ? FrameType.REQUEST_STREAM : REQUEST_TYPES[this.interaction]);
      if (this.isOneWay) engine.outbox.whenWritten((error) => this.finish(error));
    } catch (error) {
      this.fail(
        error instanceof RSocketError
          ? error
          : invalid(`${this.name} cannot be sent: ${messageOf(error)}`, error),
      );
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
    this.fail(UNSUBSCRIBED);
  }

  onEnd(listener: (error: RSocketError | undefined) => void): void {
    if (this.ended) listener(this.endedBy);
    else (this.endListeners ??= []).push(listener);
  }

  encode(item: unknown): Payload<Content> {
    const { codec } = this.options;
    const value = codec ? new RawPayload(toBytes(codec.encode(item))) : item;
    return this.requestSent
      ? this.session!.format.encodeItem(value, this.requestCodec!)
      : this.encodeRequest(value);
  }

  onSourceEnd(): void {
    if (this.requestSent) return this.stream!.complete();
    // The channel opens all the same, and the route travels with no data.
    const { metadata, data } = this.encodeRequest(undefined);
    this.stream!.send(metadata, data, true);
  }

  onSourceError(error: unknown): void {
    const failure = asRSocketError(error);
    const isForPeer = failure === error && !failure.remote && isStreamCode(failure.code);
    this.stream!.fail(failure, isForPeer ? failure : SOURCE_FAILED);
  }

  onPayload(payload: Payload): void {
    const { format, peerIsNative } = this.session!;
    try {
      const { codec, responseType } = this.options;
      const value = codec
        ? codec.decode(payload.data)
        : format.decode(payload, this.responseCodec!, responseType, peerIsNative);
      this.answered = true;
      this.settle();
      if (!this.inbox) this.observer!.next(value);
      else if (!this.inbox.push(value, payloadBytes(payload))) throw this.stream!.overflow('Unread input');
    } catch (error) {
      this.stream!.abort(asRSocketError(error));
    }
  }

  onComplete(): void {
    this.endResponse(undefined);
  }

  onReady(): void {
    this.outlet?.onReady();
  }

  onSendingEnd(): void {
    this.outlet?.stop();
  }

  onStreamEnd(error: RSocketError | undefined): void {
    if (error && this.mayMove(error)) return this.move();
    this.outlet?.stop();
    // A one-way call is over when it is written, not when it is queued.
    if (error || !this.isOneWay) this.finish(error);
  }

  private get isOneWay(): boolean {
    return this.interaction === 'fire-and-forget' || this.interaction === 'metadata-push';
  }

  private mayMove(error: RSocketError): boolean {
    // A channel's source cannot be read twice.
    const isUntouched = error.remote && hasCode(error, ErrorCode.REJECTED) && !this.answered && !this.outlet;
    return isUntouched && this.carrier.mayMove?.(this, this.session!) === true;
  }

  private move(): void {
    (this.rejectedBy ??= []).push(this.session!);
    this.stream = undefined;
    this.requestSent = false;
    this.carrier.carry(this);
  }

  private settle(): void {
    if (!this.unsettled) return;
    this.unsettled = false;
    this.carrier.onSettled?.();
  }

  private encodeRequest(value: unknown): Payload<Content> {
    const { route, entries, options, requestCodec } = this;
    const { format } = this.session!;
    this.requestSent = true;
    if (options.metadataEncoder) {
      const { data } = format.encodeItem(value, requestCodec!);
      return { metadata: options.metadataEncoder(route ?? '', entries ?? []), data };
    }
    const verbatim = isBytes(options.metadata) ? options.metadata : undefined;
    return format.encodeRequest(value, { route, tagged: this.tagged, entries, verbatim }, requestCodec!);
  }

  private pushedMetadata(): Uint8Array {
    const { metadata } = this.encodeRequest(undefined);
    if (!metadata?.length) throw new TypeError('there is no metadata to push');
    return metadata;
  }

  private sendRequest(type: RequestType): void {
    // The values of a `send` go straight to its observer, so they need no window.
    const credit = this.inbox ? Inbox.firstWindow(this.options.prefetch) : UNBOUNDED;
    const stream = (this.stream = this.session!.engine.open(type, credit, this));
    if (this.inbox) this.inbox.stream = stream;
    if (type === FrameType.REQUEST_CHANNEL) {
      this.outlet = new Outlet(stream, this);
      this.outlet.start(this.data as Source);
    } else {
      const { metadata, data } = this.encode(this.data);
      stream.send(metadata, data, true);
    }
  }

  private endResponse(error: RSocketError | undefined): void {
    if (this.responseEnded) return;
    this.responseEnded = true;
    try {
      if (this.inbox) this.inbox.end(error);
      else if (error) this.observer!.error(error);
      else this.observer!.complete();
    } catch (thrown) {
      this.onListenerError(thrown);
    }
  }

  private finish(error: RSocketError | undefined): void {
    if (this.ended) return;
    this.ended = true;
    this.endedBy = error;
    this.settle();
    if (this.endListeners) for (const listener of this.endListeners) this.notify(listener);
    this.endResponse(error);
  }

  private notify(listener: (error: RSocketError | undefined) => void): void {
    try {
      listener(this.endedBy);
    } catch (thrown) {
      this.onListenerError(thrown);
    }
  }

  /** One caller's mistake must not reach the connection, which serves the others too. */
  private onListenerError(error: unknown): void {
    this.carrier.settings.logger.error(`${this.name} has a listener that failed: ${describeError(error)}`);
  }
}
