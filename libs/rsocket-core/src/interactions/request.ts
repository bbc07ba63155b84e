import type { Codec } from '../codecs/codec.js';
import { isLabel, type DataType } from '../codecs/data.js';
import type { Stream, StreamListener } from '../connection/stream.js';
import { RSocketError } from '../errors.js';
import { FrameType, payloadBytes, type Content, type Payload } from '../frames/frame.js';
import type { Metadata } from '../metadata/metadata.js';
import { SEND_TAG } from '../metadata/native.js';
import { NO_PARAMS, type RouteParams } from '../routing/route-pattern.js';
import { isPromise, isSequence, isSubscribable, type Source } from '../support/async.js';
import { Inbox } from './inbox.js';
import { mapError, toPublicError } from './masking.js';
import { ReceivedMessage } from './message.js';
import { Outlet, type OutletOwner } from './outlet.js';
import { handlerFor, notSupported } from './routes.js';
import type { Session } from './session.js';
import { drain, onlyValue } from './single-result.js';
import type { IncomingRequest, Interaction, Overflow } from './types.js';

function interactionOf(stream: Stream, metadata: Metadata, session: Session): Interaction {
  switch (stream.kind) {
    case FrameType.REQUEST_STREAM:
      return session.peerIsNative && metadata.routingTags[1] === SEND_TAG ? 'request-response' : 'stream';
    case FrameType.REQUEST_RESPONSE:
      return 'request-response';
    case FrameType.REQUEST_FNF:
      return 'fire-and-forget';
    case FrameType.REQUEST_CHANNEL:
      return 'channel';
    case FrameType.METADATA_PUSH:
      return 'metadata-push';
  }
}

/** The responder's side of one request: it runs the handler, and sends what comes of it. */
export class Request extends ReceivedMessage implements IncomingRequest, StreamListener, OutletOwner {
  readonly interaction: Interaction;
  pattern: string | undefined;
  params: RouteParams = NO_PARAMS;
  overflow: Overflow | undefined;
  private readonly responseCodec: Codec;
  private readonly firstItemBytes: number;
  private readonly openedComplete: boolean;
  private inbox: Inbox<unknown> | undefined;
  private itemType: DataType | undefined;
  private outlet: Outlet | undefined;
  private endedBy: RSocketError | undefined;
  private endListeners: ((error: RSocketError | undefined) => void)[] | undefined;
  private controller: AbortController | undefined;
  private change: { promise: Promise<void>; resolve: () => void } | undefined;
  #locals: Record<PropertyKey, unknown> | undefined;

  /** Throws an RSocketError for metadata that cannot be read. */
  constructor(
    readonly connection: Session,
    private readonly stream: Stream,
    payload: Payload,
  ) {
    const { format } = connection;
    super(format, format.reader.read(payload.metadata), payload.data, connection.peerIsNative);
    this.interaction = interactionOf(stream, this.metadata, connection);
    this.responseCodec = format.responseCodec(this.metadata);
    this.firstItemBytes = payload.data.length;
    this.openedComplete = !stream.receiving;
  }

  get ended(): boolean {
    return this.stream.ended;
  }

  get locals(): Record<PropertyKey, unknown> {
    return (this.#locals ??= {});
  }

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    if (this.endedBy) this.controller.abort(this.endedBy);
    return this.controller.signal;
  }

  get hasBacklog(): boolean {
    return this.outlet?.hasBacklog === true;
  }

  isReady(): boolean {
    return this.stream.isOneWay || (!this.hasBacklog && this.stream.isReady());
  }

  whenChanged(): Promise<void> {
    if (this.ended) return Promise.resolve();
    if (!this.change) {
      let resolve!: () => void;
      this.change = { promise: new Promise((settle) => (resolve = settle)), resolve };
    }
    return this.change.promise;
  }

  items(type?: DataType): AsyncIterableIterator<unknown> {
    if (this.interaction !== 'channel') throw new TypeError('Only a channel has items. Read `data`.');
    if (this.inbox) throw new TypeError("A channel's items can be read only once.");
    this.itemType = type;
    const inbox = (this.inbox = new Inbox(undefined, 1, undefined, () => this.stream.stopReceiving()));
    inbox.stream = this.stream;
    // A requester with nothing to send still has to open the channel, and does so with no data.
    // To a schema's codec, no data is an item too, unless the same frame ends the channel.
    const isEmptyItem = this.codec
      ? !this.openedComplete
      : isLabel(this.metadata.dataMimeType) || type === 'raw';
    if (this.firstItemBytes > 0 || isEmptyItem) this.pushItem(() => this.read(type), this.firstItemBytes);
    else inbox.consume();
    if (!this.stream.receiving) inbox.end(this.endedBy);
    return inbox;
  }

  onEnd(listener: (error: RSocketError | undefined) => void): void {
    if (this.ended) listener(this.endedBy);
    else (this.endListeners ??= []).push(listener);
  }

  fail(thrown: unknown): void {
    const { settings, responder } = this.connection;
    const error = mapError(responder, thrown);
    if (isEchoOfEnd(error, this.endedBy)) return this.stream.end(this.endedBy);
    if (this.ended && error instanceof RSocketError) return;
    const told = toPublicError(error, this.route, settings);
    if (this.stream.isOneWay && error instanceof RSocketError) {
      this.connection.onDropped(told, this.interaction);
    }
    this.stream.fail(told);
  }

  /** Runs the interceptors and then the handler. */
  start(): void {
    this.proceed(0);
    this.detach();
  }

  encode(item: unknown): Payload<Content> {
    if (this.codec) return { metadata: undefined, data: this.codec.encode(item) };
    return this.format.encodeItem(item, this.responseCodec);
  }

  onSourceEnd(): void {
    this.stream.complete();
  }

  onSourceError(error: unknown): void {
    this.fail(error);
  }

  onPayload(payload: Payload): void {
    const { format, connection } = this;
    const decode = (): unknown => {
      if (this.codec) return this.codec.decode(payload.data);
      const codec = this.itemType ? format.codec : format.requestCodec(this.metadata);
      return format.decode(payload, codec, this.itemType, connection.peerIsNative);
    };
    this.pushItem(decode, payloadBytes(payload));
  }

  onComplete(): void {
    this.inbox?.end();
  }

  onReady(): void {
    this.outlet?.onReady();
    this.notifyChange();
  }

  onSendingEnd(): void {
    // The handler is done, and nothing will ever read the rest of its input.
    if (!this.inbox?.started) this.stream.stopReceiving();
  }

  onDisconnect(reason: RSocketError): void {
    this.endedBy = reason;
    this.controller?.abort(reason);
  }

  onStreamEnd(error: RSocketError | undefined): void {
    this.endedBy = error;
    this.inbox?.end(error);
    this.outlet?.stop();
    if (error) this.controller?.abort(error);
    this.notifyChange();
    if (this.endListeners) for (const listener of this.endListeners) this.guard(() => listener(error));
  }

  /** To a schema's codec, no result may be a message with no fields. */
  private get encodesNothing(): boolean {
    return this.codec !== undefined && this.interaction === 'request-response';
  }

  private proceed(index: number): void {
    if (this.ended) return;
    const interceptors = this.connection.settings.serverInterceptors;
    try {
      if (index === interceptors.length) return this.respond(this.runHandler());
      if (!interceptors[index].request) return this.proceed(index + 1);
      const pending = interceptors[index].request(this, () => this.proceed(index + 1));
      if (isPromise(pending)) pending.then(undefined, (error) => this.fail(error));
    } catch (error) {
      this.fail(error);
    }
  }

  private runHandler(): unknown {
    const { responder } = this.connection;
    const handler = handlerFor(responder, this.interaction);
    if (!handler) throw notSupported(this, [responder]);
    return handler.call(responder, this);
  }

  private respond(result: unknown): void {
    try {
      if (isPromise(result)) {
        result.then(
          (value) => this.respond(value),
          (error) => this.fail(error),
        );
      } else if (isSubscribable(result) || isSequence(result)) {
        this.respondWithMany(result);
      } else if (this.stream.isOneWay || (result === undefined && !this.encodesNothing)) {
        this.stream.complete();
      } else if (this.stream.sending) {
        const { metadata, data } = this.encode(result);
        this.stream.send(metadata, data, true);
      }
    } catch (error) {
      this.fail(error);
    }
  }

  private respondWithMany(source: Source): void {
    if (this.stream.isOneWay) return this.respond(drain(source));
    const takesMany = this.stream.kind !== FrameType.REQUEST_RESPONSE && isSubscribable(source);
    if (this.interaction === 'request-response' && !takesMany) return this.respond(onlyValue(source, this));
    this.outlet = new Outlet(this.stream, this);
    this.outlet.start(source);
  }

  private pushItem(decode: () => unknown, byteCount: number): void {
    try {
      if (this.inbox?.push(decode(), byteCount) === false) throw this.stream.overflow('Unread input');
    } catch (error) {
      this.fail(error);
    }
  }

  private notifyChange(): void {
    this.change?.resolve();
    this.change = undefined;
  }

  private guard(task: () => void): void {
    try {
      task();
    } catch (error) {
      this.fail(error);
    }
  }
}

/** Whether a handler's error only says that it noticed the end of its request. */
function isEchoOfEnd(error: unknown, end: RSocketError | undefined): boolean {
  const { name, cause } = (error ?? {}) as Partial<Error>;
  return end !== undefined && (error === end || cause === end || name === 'AbortError');
}
