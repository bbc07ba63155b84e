import type { Codec } from '../codecs/codec.js';
import type { DataType } from '../codecs/data.js';
import type { Stream, StreamListener } from '../connection/stream.js';
import { ErrorCode, RSocketError, hasCode, invalid } from '../errors.js';
import type { Inbox } from '../flow/inbox.js';
import { Outlet, type Overflow, type Sink, type SourceEnd } from '../flow/outlet.js';
import { sourceOf, type ItemSource, type PushedSource } from '../flow/source.js';
import { CHECKPOINT, NO_VALUE, POSITION, isTracked, tracked, type Tracked } from '../flow/tracked.js';
import type { WindowHost } from '../flow/window.js';
import { FrameType, payloadBytes, type Payload } from '../frames/frame.js';
import type { Metadata } from '../metadata/metadata.js';
import { SEND_TAG } from '../metadata/native.js';
import { ReceivedMessage } from '../payloads/message.js';
import type { Item, PayloadFormat } from '../payloads/payload-format.js';
import type { Interaction } from '../requester/call-plan.js';
import { NO_PARAMS, type RouteParams } from '../routing/route-pattern.js';
import type { Settings } from '../settings.js';
import { isPromise } from '../support/async.js';
import type { CancelTimer } from '../support/clock.js';
import { guarded, type Scope } from '../support/hooks.js';
import type { Connection, IncomingRequest, Responder } from '../types.js';
import { ChannelInput } from './channel-input.js';
import { timeLeftIn, tooLate } from './deadline.js';
import { mapError, toPublicError } from './masking.js';
import { encodeTracked, lastPositionIn, relayed } from './positions.js';
import { handlerFor, nameOf, notSupported } from './routes.js';

/** A session, as a request uses it. */
export interface RequestHost extends Connection {
  readonly settings: Settings;
  readonly format: PayloadFormat;
  readonly responder: Responder;
  readonly engine: WindowHost & Pick<Sink, 'outbox'>;
  readonly isClosed: boolean;
  onDropped(error: RSocketError, interaction: Interaction): void;
}

/** Who gave a request its slot. */
export interface Keeper {
  /** Its stream has ended, and its work has not. */
  onLingering(request: Request): void;
  onSettled(request: Request): void;
}

function interactionOf({ kind }: Stream, metadata: Metadata, peerIsNative: boolean): Interaction {
  if (kind === FrameType.REQUEST_STREAM) {
    return peerIsNative && metadata.routingTags[1] === SEND_TAG ? 'request-response' : 'stream';
  }
  if (kind === FrameType.REQUEST_RESPONSE) return 'request-response';
  if (kind === FrameType.REQUEST_FNF) return 'fire-and-forget';
  return kind === FrameType.REQUEST_CHANNEL ? 'channel' : 'metadata-push';
}

/**
 * The owner of one request, from its arrival until its work has settled. It starts the handler, sends what
 * comes of it, and disposes of the result, read or not. The stream may end long before that.
 *
 *   waiting → running → (lingering) → settled
 */
export class Request extends ReceivedMessage implements IncomingRequest, StreamListener, Sink {
  readonly interaction: Interaction;
  readonly byteLength: number;
  readonly deadline: number | undefined;
  pattern: string | undefined;
  params: RouteParams = NO_PARAMS;
  overflow: Overflow | undefined;
  inbox: Inbox<unknown> | undefined;
  isPaced = false;
  /** The handler's async context, once it has started. */
  scope: Scope | undefined;
  /** The stream, and each promise of the handler's. */
  private unsettled = 1;
  private cleansUp = false;
  private answered = false;
  private hasPosition = false;
  /** A checkpoint that came before the handler's items. */
  private opening: Tracked | undefined;
  readonly outbox: Sink['outbox'];
  private wantsPositions: boolean | undefined;
  /** The deadline, on a clock that nobody sets. */
  private readonly endsAt: number | undefined;
  private readonly responseCodec: Codec;
  private readonly input: ChannelInput | undefined;
  private source: ItemSource | undefined;
  private outlet: Outlet | undefined;
  private cancelTimer: CancelTimer | undefined;
  private endedBy: RSocketError | undefined;
  private endListeners: ((error: RSocketError | undefined) => void)[] | undefined;
  private controller: AbortController | undefined;
  private change: { promise: Promise<void>; resolve: () => void } | undefined;
  #locals: Record<PropertyKey, unknown> | undefined;

  /** Throws an RSocketError for metadata that cannot be read. */
  constructor(
    readonly connection: RequestHost,
    private readonly keeper: Keeper,
    private readonly stream: Stream,
    payload: Payload,
  ) {
    const { format, peerIsNative } = connection;
    super(format, format.reader.read(payload.metadata), payload.data, peerIsNative);
    this.interaction = interactionOf(stream, this.metadata, peerIsNative);
    this.responseCodec = format.responseCodec(this.metadata);
    this.byteLength = payloadBytes(payload);
    const timeLeft = timeLeftIn(this.metadata);
    if (timeLeft !== undefined) {
      this.deadline = Date.now() + timeLeft;
      this.endsAt = connection.settings.clock.now() + timeLeft;
    }
    this.outbox = connection.engine.outbox;
    if (this.interaction !== 'channel') return;
    this.input = new ChannelInput(this, connection, stream, payload.data.length);
    this.inbox = this.input.inbox;
  }

  get ended(): boolean {
    return this.stream.ended;
  }

  get isOneWay(): boolean {
    return this.stream.isOneWay;
  }

  /** Whether the handler knows that its request is over, so that waiting for it is worth while. */
  get isStopping(): boolean {
    return this.cleansUp || this.controller?.signal.aborted === true;
  }

  get locals(): Record<PropertyKey, unknown> {
    return (this.#locals ??= {});
  }

  get signal(): AbortSignal {
    if (!this.controller) {
      this.connection.settings.contexts.share((this.controller = new AbortController()).signal);
    }
    if (this.endedBy) this.controller.abort(this.endedBy);
    return this.controller.signal;
  }

  get lastPosition(): string | undefined {
    return lastPositionIn(this.metadata);
  }

  get hasBacklog(): boolean {
    return this.outlet?.hasBacklog === true;
  }

  isReady(): boolean {
    this.isPaced = true;
    return this.isOneWay || (!this.hasBacklog && this.stream.isReady());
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
    if (!this.input) throw new TypeError('Only a channel has items. Read `data`.');
    return this.input.read(type);
  }

  checkpoint(position: string): void {
    const checkpoint = tracked(position, NO_VALUE);
    // A later one could overtake items that are still inside an interceptor.
    if (this.hasPosition || this.interaction !== 'stream' || !this.metadata.get(CHECKPOINT)) return;
    this.hasPosition = true;
    if (this.outlet) this.outlet.push(checkpoint);
    else this.opening = checkpoint;
  }

  sourceOf(result: unknown): ItemSource | undefined {
    return sourceOf(this.interaction === 'stream' ? relayed(result, this) : result);
  }

  sendDirectly(source: ItemSource, end: SourceEnd): boolean {
    if (source.pushes || !source.openPollable || !this.outlet) return false;
    this.outlet.poll(source.openPollable(), end);
    return true;
  }

  push(item: unknown): void {
    this.outlet!.push(item);
  }

  onEnd(listener: (error: RSocketError | undefined) => void): void {
    if (this.ended) listener(this.outcome);
    else (this.endListeners ??= []).push(listener);
  }

  waitUntil(work: PromiseLike<unknown> | undefined, isWatched = false): void {
    if (!work) return;
    if (this.ended && this.unsettled > 0 && !this.cleansUp) {
      const { clock, limits } = this.connection.settings;
      this.cleansUp = true;
      this.cancelTimer = clock.after(limits.waitTimeout, () => this.abandon());
    }
    this.follow(work, isWatched ? 'watched' : 'task');
  }

  fail(thrown: unknown): void {
    const { settings, responder } = this.connection;
    const error = mapError(responder, thrown);
    if (isEchoOfEnd(error, this.endedBy)) return this.stream.end(this.endedBy);
    if (this.ended && !this.isOneWay && error instanceof RSocketError) return;
    const told = toPublicError(error, this.route, settings);
    if (this.isOneWay && error instanceof RSocketError) this.connection.onDropped(told, this.interaction);
    this.stream.fail(told);
  }

  /** Runs the interceptors and then the handler, in an async context that nobody else has touched. */
  start(): void {
    const { clock, contexts, gracePeriod } = this.connection.settings;
    this.scope = contexts.clean();
    // One that has waited was delivered, and starts as if its sender were still there.
    if (this.connection.isClosed) {
      this.cancelTimer = clock.after(gracePeriod, () =>
        this.onDisconnect(this.connection.signal.reason as RSocketError),
      );
    }
    // eslint-disable-next-line @typescript-eslint/unbound-method -- the scope calls it on this
    this.scope.runInAsyncScope(this.proceed, this, 0);
    this.detach();
  }

  /** Ends a request that has not started. */
  refuse(error: RSocketError): void {
    this.stream.fail(error);
  }

  /** Unsubscribes from a one-way handler's Observable, if that is all it still does. */
  release(): void {
    if (!this.source?.pushes || this.unsettled > 1 || this.ended) return;
    if (!this.source.isFeed) {
      this.connection.settings.logger.warn(
        `${nameOf(this)} was unsubscribed from unfinished, after its caller had left.`,
      );
    }
    this.stream.end(this.endedBy);
  }

  /** Stops waiting for clean-up. A generator that awaits an event reaches its `finally` only if one comes. */
  abandon(): void {
    if (!this.cleansUp || this.unsettled === 0) return;
    this.connection.settings.logger.warn(
      `${nameOf(this)} has not cleaned up after the end of its request. Pass the request's signal to what it awaits.`,
    );
    this.unsettled = 1;
    this.settle();
  }

  canSend(): boolean {
    return this.stream.isReady();
  }

  encode(value: unknown): Item {
    if (!isTracked(value)) return this.format.encode(value, this.responseCodec, this.codec);
    this.hasPosition = true;
    this.wantsPositions ??= this.metadata.get(POSITION) !== undefined;
    return encodeTracked(value, this.wantsPositions, this.format, this.responseCodec, this.codec);
  }

  send({ metadata, data }: Item, last = false): void {
    this.answered = true;
    this.stream.send(metadata, data, last);
  }

  onSourceEnd(): void {
    this.stream.complete();
  }

  onSourceError(error: unknown): void {
    this.fail(error);
  }

  onPayload(payload: Payload): void {
    this.input!.push(payload);
  }

  onComplete(): void {
    this.input?.end(undefined);
  }

  onReady(): void {
    this.outlet?.onReady();
    this.change?.resolve();
    this.change = undefined;
  }

  onSendingEnd(): void {
    // The handler is done, and nothing will ever read the rest of its input.
    if (!this.inbox?.started) this.stream.stopReceiving();
  }

  onDisconnect(reason: RSocketError): void {
    if (!this.scope) return;
    this.endedBy = reason;
    this.scope.runInAsyncScope(() => this.controller?.abort(reason));
    this.releaseSoon();
  }

  onStreamEnd(error: RSocketError | undefined): void {
    this.endedBy = error;
    this.cancelTimer?.();
    this.input?.close(error);
    this.outlet?.stop();
    if (this.source || this.controller || this.endListeners) {
      this.scope?.runInAsyncScope(() => this.cleanUp(error));
    }
    this.change?.resolve();
    if (this.unsettled > 1) this.keeper.onLingering(this);
    this.settle();
  }

  private settle(): void {
    if (this.unsettled === 0 || --this.unsettled > 0) return;
    this.cancelTimer?.();
    this.keeper.onSettled(this);
  }

  /** A caller that takes the first value of a `send` cancels the rest, and has had its answer. */
  private get outcome(): RSocketError | undefined {
    const { endedBy } = this;
    const isAnswered = this.answered && this.interaction === 'request-response';
    return isAnswered && endedBy?.remote && hasCode(endedBy, ErrorCode.CANCELED) ? undefined : endedBy;
  }

  private cleanUp(error: RSocketError | undefined): void {
    const { source, outcome } = this;
    if (error) this.controller?.abort(error);
    if (source && !this.outlet?.isExhausted) this.attend(() => source.dispose());
    for (const listener of this.endListeners ?? []) this.attend(() => listener(outcome));
  }

  private attend(task: () => unknown): void {
    this.waitUntil(guarded(task, (error) => this.fail(error)));
  }

  /** Holds the request until `work` settles. Work that comes when it has settled already holds nothing. */
  private follow(work: PromiseLike<unknown>, kind: 'result' | 'task' | 'watched'): void {
    const isHeld = this.unsettled > 0;
    const fail = (error: unknown): void =>
      this.onWorkDone(isHeld, kind === 'watched' && !this.ended ? 'nothing' : 'error', error);
    if (isHeld) this.unsettled++;
    try {
      work.then((value) => this.onWorkDone(isHeld, kind === 'result' ? 'result' : 'nothing', value), fail);
    } catch (error) {
      fail(error);
    }
  }

  private onWorkDone(isHeld: boolean, gave: 'result' | 'error' | 'nothing', outcome: unknown): void {
    // While the stream holds the request, let go first, so that one that is simply done never lingers.
    const isEarly = isHeld && !this.ended;
    if (isEarly) this.unsettled--;
    if (gave === 'result') this.respond(outcome);
    else if (gave === 'error') this.fail(outcome);
    if (isHeld && !isEarly) this.settle();
    if (this.source) this.releaseSoon();
  }

  private proceed(index: number): void {
    if (this.ended) return;
    const { responder, settings } = this.connection;
    const interceptors = settings.serverInterceptors;
    try {
      if (index < interceptors.length) {
        if (!interceptors[index].request) return this.proceed(index + 1);
        const pending = interceptors[index].request(this, () => this.proceed(index + 1));
        return isPromise(pending) ? this.follow(pending, 'task') : undefined;
      }
      if (this.endsAt !== undefined && settings.clock.now() >= this.endsAt) throw tooLate();
      const handler = handlerFor(responder, this.interaction);
      if (!handler) throw notSupported(this, [responder]);
      this.input?.expectReader();
      this.respond(handler.call(responder, this));
    } catch (error) {
      this.fail(error);
    }
  }

  private respond(result: unknown): void {
    try {
      if (isPromise(result)) return this.follow(result, 'result');
      const source = this.sourceOf(result);
      // To a schema's codec, no result may be a message with no fields.
      const isEmpty = result === undefined && !(this.codec && this.interaction === 'request-response');
      if (source) this.respondWith(source);
      else if (this.isOneWay || isEmpty) this.stream.complete();
      else if (this.stream.sending) this.send(this.encode(result), true);
    } catch (error) {
      this.fail(error);
    }
  }

  private respondWith(source: ItemSource): void {
    if (this.ended) return this.attend(() => source.dispose());
    const { settings, engine } = this.connection;
    this.source = source;
    // Its clean-up belongs in the context that interceptors have given the handler.
    this.scope = settings.contexts.current();
    const takesOne = this.stream.kind === FrameType.REQUEST_RESPONSE;
    if (!source.pushes && (this.isOneWay || this.interaction === 'request-response')) {
      throw this.needsStream();
    }
    if (source.pushes && (this.isOneWay || takesOne)) return this.runToEnd(source);
    this.outlet = new Outlet(this, settings.limits, engine.memory);
    if (this.opening) this.outlet.push(this.opening);
    this.outlet.start(source);
  }

  /** An Observable does its work only when subscribed to. A second response is an error, never dropped in silence. */
  private runToEnd(source: PushedSource): void {
    const values: unknown[] = [];
    source.start({
      next: (value) =>
        !this.isOneWay && !this.ended && values.push(value) > 1 && this.fail(this.needsStream()),
      error: (error) => this.fail(error),
      complete: () => this.respond(values[0]),
    });
    this.releaseSoon();
  }

  private needsStream(): RSocketError {
    return invalid(
      this.isOneWay
        ? 'A one-way request has no reader for the items of its handler. Ask for a stream'
        : `${nameOf(this)} has more than one value, and a request-response takes one. Ask for a stream`,
    );
  }

  /** A client may fire and leave, so an Observable gets time to finish. A Subject never would. */
  private releaseSoon(): void {
    const { source, connection } = this;
    if (!connection.isClosed || this.ended || !source?.pushes) return;
    if (source.isFeed) return this.release();
    this.cancelTimer?.();
    this.cancelTimer = connection.settings.clock.after(connection.settings.gracePeriod, () => this.release());
  }
}

/** Whether a handler's error only says that it noticed the end of its request. */
function isEchoOfEnd(error: unknown, end: RSocketError | undefined): boolean {
  const { name, cause } = (error ?? {}) as Partial<Error>;
  return end !== undefined && (error === end || cause === end || name === 'AbortError');
}
