import {
  ErrorCode,
  connectionError,
  invalid,
  isHandshakeCode,
  messageOf,
  type RSocketError,
} from '../errors.js';
import { encodeFrame } from '../frames/encode.js';
import { fragment } from '../frames/fragmentation.js';
import {
  FrameType,
  LENGTH_BYTES,
  MAX_FRAME_BYTES,
  MAX_PAYLOAD_OVERHEAD,
  carriesRequestN,
  isRequestType,
  payloadBytes,
  type Content,
  type ErrorFrame,
  type IncomingFrame,
  type KeepAliveFrame,
  type OutgoingFrame,
  type Payload,
  type PayloadFrame,
  type RequestType,
  type SkippedFrame,
} from '../frames/frame.js';
import { overLimit, type Limits } from '../limits.js';
import { NO_BYTES, toBytes } from '../support/bytes.js';
import type { Clock } from '../support/clock.js';
import { fromErrorFrame, toErrorFrame } from './error-frames.js';
import { Intake } from './intake.js';
import { KeepAlive, type KeepAliveListener, type KeepAliveOptions } from './keepalive.js';
import type { Link, LinkListener } from './link.js';
import { MemoryAccount, type MemoryBudget, type MemoryHolder } from './memory.js';
import { Outbox } from './outbox.js';
import { StreamTable, type Role } from './stream-table.js';
import { Stream, type StreamKind, type StreamListener } from './stream.js';

/** Boot's WebFlux endpoint takes messages of 64 KiB, and rsocket-java joins no WebSocket fragments. */
const WEBSOCKET_FRAGMENT_SIZE = 64 * 1024;
/** Longer text is encoded first, since reserving three bytes a character would waste too much. */
const MAX_DIRECT_TEXT = 4096;
/** Streams woken per turn. Each may produce an item of any size before the next check. */
const WAKE_BATCH = 32;
/** Room past `maxBufferedBytes` for the small frames that say so. */
const CONTROL_FRAME_ALLOWANCE = 1024 * 1024;

export interface EngineSettings {
  readonly limits: Limits;
  readonly clock: Clock;
  readonly fragmentSize?: number;
  readonly budget?: MemoryBudget;
}

export interface EngineListener {
  /** The listener answers through `stream`, and sets its own listener there. */
  onRequest(stream: Stream, payload: Payload): void;
  /** A one-way request was refused, and its sender cannot be told. */
  onDropped(error: RSocketError): void;
  /** The server has accepted this client's SETUP. */
  onEstablished(): void;
  /** There may be room for another request. */
  onCapacity(): void;
  onEngineClose(error: RSocketError): void;
}

/** The longest frame worth reading. A WebSocket cannot skip one, so a default fragment always passes. */
export function maxFrameBytes(limits: Limits): number {
  return Math.min(
    Math.max(limits.maxPayloadBytes, limits.maxSetupBytes, WEBSOCKET_FRAGMENT_SIZE) + MAX_PAYLOAD_OVERHEAD,
    MAX_FRAME_BYTES,
  );
}

/**
 * The protocol of one session, the same on both ends: it takes frames, drives streams and queues
 * frames. It is synchronous, and reaches the world only through its link and its clock.
 */
export class Engine implements LinkListener, KeepAliveListener, MemoryHolder {
  readonly limits: Limits;
  readonly clock: Clock;
  readonly streams: StreamTable;
  readonly outbox: Outbox;
  readonly memory: MemoryAccount;
  /** Whether the peer is nest-rsocket too, and reads an error's status and details. */
  peerIsNative = false;
  /** False on a client until the server has accepted its SETUP. */
  established: boolean;
  closedBy: RSocketError | undefined;
  private readonly intake = new Intake(this);
  private readonly waitingStreams = new Set<Stream>();
  private keepAlive: KeepAlive | undefined;
  private answeredKeepAlive = false;
  private fragmentBytes = MAX_FRAME_BYTES;

  constructor(
    readonly role: Role,
    private readonly settings: EngineSettings,
    readonly listener: EngineListener,
  ) {
    this.limits = settings.limits;
    this.clock = settings.clock;
    this.streams = new StreamTable(role);
    this.outbox = new Outbox(this.clock, () => this.onFlushed());
    this.memory = new MemoryAccount(this, this.limits.maxBufferedBytes, settings.budget);
    this.established = role === 'server';
  }

  get queuedBytes(): number {
    return this.outbox.byteLength;
  }

  /** Whether so much output waits that no new work should add to it. */
  get isBackedUp(): boolean {
    const { link, byteLength } = this.outbox;
    return (
      byteLength > this.limits.maxBufferedBytes / 4 && link !== undefined && (link.blocked || link.writable)
    );
  }

  /** Starts writing to `link`. */
  attach(link: Link): void {
    const size = this.settings.fragmentSize ?? (link.framed ? WEBSOCKET_FRAGMENT_SIZE : Infinity);
    this.fragmentBytes = Math.min(size - LENGTH_BYTES, MAX_FRAME_BYTES);
    this.outbox.link = link;
    this.outbox.scheduleFlush();
  }

  /** Starts reading from the attached link. */
  start(keepAlive: KeepAliveOptions): void {
    this.keepAlive = new KeepAlive(keepAlive, this.clock, this);
    this.outbox.link?.listen(this, maxFrameBytes(this.limits));
    // SETUP has no acknowledgement, but a server answers a KEEPALIVE only once it has accepted.
    if (!this.established) this.sendKeepAlive(true);
  }

  /** A stream whose first `send` is the request. */
  open(kind: RequestType, requestN: number, listener: StreamListener): Stream {
    const stream = new Stream(this, kind, true, requestN);
    stream.listener = listener;
    if (kind === FrameType.REQUEST_CHANNEL) this.streams.add(stream);
    return stream;
  }

  pushMetadata(metadata: Uint8Array): void {
    if (metadata.length + MAX_PAYLOAD_OVERHEAD > MAX_FRAME_BYTES) {
      throw invalid('A metadata push cannot be fragmented, so it must stay under 16 MiB');
    }
    this.checkRoom(metadata.length);
    this.send({ type: FrameType.METADATA_PUSH, streamId: 0, metadata });
  }

  send(frame: OutgoingFrame): void {
    if (!this.closedBy) this.outbox.push(frame);
  }

  sendError(streamId: number, error: RSocketError): void {
    this.send(toErrorFrame(streamId, error, this.peerIsNative));
  }

  /** Sends a request or an item, in fragments if need be. Throws if a limit forbids it. */
  sendPayload(frame: PayloadFrame<Content>): void {
    const byteCount = payloadBytes(frame);
    const isText = typeof frame.data === 'string';
    const worstCase = isText ? byteCount * 3 : byteCount;
    const fits = worstCase + MAX_PAYLOAD_OVERHEAD <= this.fragmentBytes;
    if (isText && (!fits || byteCount > MAX_DIRECT_TEXT || worstCase > this.limits.maxPayloadBytes)) {
      return this.sendPayload({ ...frame, data: toBytes(frame.data) });
    }
    this.checkRoom(byteCount);
    if (fits) this.send(frame);
    else for (const part of fragment(frame as PayloadFrame, this.fragmentBytes)) this.send(part);
  }

  /** Whether `stream` may produce now. If not, it joins the line and hears `onReady` in its turn. */
  takeTurn(stream: Stream): boolean {
    if (this.outbox.writable) return true;
    this.waitingStreams.add(stream);
    return false;
  }

  /** Ends the session: what is queued goes out, followed by `error`. */
  close(error: RSocketError): void {
    const { link } = this.outbox;
    if (this.closedBy) return;
    this.closedBy = error;
    const chunks = this.outbox.close(error, link?.writable === true);
    link?.close([...chunks, encodeFrame(toErrorFrame(0, error, this.peerIsNative))]);
    this.finish(error);
  }

  /** Ends the session and drops what is queued. With `tell`, the peer hears why if it still reads. */
  destroy(error: RSocketError, tell = false): void {
    const { link } = this.outbox;
    if (this.closedBy) return;
    this.closedBy = error;
    this.outbox.close(error, false);
    if (tell && link?.writable) link.close([encodeFrame(toErrorFrame(0, error, this.peerIsNative))]);
    else link?.destroy();
    this.finish(error);
  }

  evict(): void {
    const what = "This connection holds the most, and the server's total";
    this.destroy(overLimit(what, 'maxTotalBufferedBytes', this.limits, ErrorCode.CONNECTION_ERROR), true);
  }

  onFrame(frame: IncomingFrame): boolean {
    if (this.intake.mustWait(frame)) return false;
    try {
      if (frame.type === FrameType.SKIPPED) this.onSkipped(frame);
      else if (frame.streamId === 0) this.onConnectionFrame(frame);
      else this.onStreamFrame(frame);
    } catch (error) {
      this.destroy(connectionError('Internal error while handling a frame', error), true);
    }
    return true;
  }

  onRead(): void {
    this.keepAlive?.heard();
    this.checkMemory();
  }

  onWritable(): void {
    // A server that is backed up reads nothing, so all it hears of its client is that it reads.
    if (this.role === 'server') this.keepAlive?.heard();
    this.outbox.scheduleFlush();
  }

  onGarbage(error: RSocketError): void {
    this.close(error);
  }

  onLost(cause: unknown): void {
    const reason = cause === undefined ? 'the peer closed it' : messageOf(cause);
    this.destroy(connectionError(`The connection was lost: ${reason}`, cause));
  }

  onKeepAliveDue(): void {
    if (this.intake.waitsForHandlers) this.keepAlive?.heard();
    // A server speaks up only when the client's KEEPALIVE is stuck behind an upload.
    if (this.role === 'client' || !this.answeredKeepAlive) this.sendKeepAlive(this.role === 'client');
    this.answeredKeepAlive = false;
  }

  onSilence(lifetime: number): void {
    this.destroy(connectionError(`The peer was silent for ${lifetime} ms (keepAlive.lifetime)`));
  }

  onStreamEnd(stream: Stream, heldBytes: number): void {
    this.streams.delete(stream);
    if (this.waitingStreams.size > 0) this.waitingStreams.delete(stream);
    this.memory.release(heldBytes);
    if (this.intake.waitsForHandlers) this.outbox.scheduleFlush();
  }

  // Whatever these two do not mention makes no sense where it arrived, and must be ignored.

  private onConnectionFrame(frame: IncomingFrame): void {
    switch (frame.type) {
      case FrameType.KEEPALIVE:
        return this.onKeepAlive(frame);
      case FrameType.ERROR:
        return this.onConnectionError(frame);
      case FrameType.METADATA_PUSH: {
        const type = FrameType.PAYLOAD;
        const payload = {
          type,
          streamId: 0,
          flags: 0,
          requestN: 0,
          metadata: frame.metadata,
          data: NO_BYTES,
        } as const;
        return this.admit(frame.type, 0, 0)?.onPayloadFrame(payload);
      }
      case FrameType.RESUME:
        if (this.role === 'server') this.close(connectionError('RESUME must be the first frame'));
        return;
      case FrameType.EXT:
        return this.onNotUnderstood(frame.ignorable, `extension ${frame.extendedType}`);
    }
  }

  private onStreamFrame(frame: IncomingFrame): void {
    switch (frame.type) {
      case FrameType.PAYLOAD:
        return this.streams.get(frame.streamId)?.onPayloadFrame(frame);
      case FrameType.REQUEST_RESPONSE:
      case FrameType.REQUEST_FNF:
      case FrameType.REQUEST_STREAM:
      case FrameType.REQUEST_CHANNEL:
        return this.admit(frame.type, frame.streamId, frame.requestN)?.onPayloadFrame(frame);
      case FrameType.REQUEST_N:
        return this.streams.get(frame.streamId)?.onRequestN(frame.requestN);
      case FrameType.CANCEL:
        return this.streams.get(frame.streamId)?.onCancel();
      case FrameType.ERROR:
        return this.streams.get(frame.streamId)?.end(fromErrorFrame(frame));
      case FrameType.EXT:
        return this.onNotUnderstood(frame.ignorable, `extension ${frame.extendedType}`);
    }
  }

  /** Makes the stream for a peer's request, unless it is ignored or refused. */
  private admit(kind: StreamKind, id: number, requestN: number): Stream | undefined {
    if (this.streams.isOurs(id) || this.streams.get(id)) return undefined;
    const stream = new Stream(this, kind, false, requestN);
    const refusal = this.refusalOf(kind, requestN);
    stream.id = id;
    if (refusal) return void stream.refuse(refusal);
    this.streams.add(stream);
    return stream;
  }

  private refusalOf(kind: StreamKind, requestN: number): RSocketError | undefined {
    if (requestN === 0 && carriesRequestN(kind)) return invalid('The initial request-n must be above 0');
    if (this.streams.incoming >= this.limits.maxStreams) {
      return overLimit('The number of open requests', 'maxStreams', this.limits, ErrorCode.REJECTED);
    }
    return undefined;
  }

  private onSkipped({ reason, ignorable, wireType, streamId }: SkippedFrame): void {
    if (reason === 'not understood') return this.onNotUnderstood(ignorable, `frame type ${wireType}`);
    if (streamId !== 0 && isRequestType(wireType)) return this.admit(wireType, streamId, 1)?.onTooLarge();
    if (wireType === FrameType.METADATA_PUSH) return this.admit(wireType, 0, 0)?.onTooLarge();
    const error = overLimit('A frame', 'maxPayloadBytes', this.limits, ErrorCode.CONNECTION_ERROR);
    if (streamId === 0) this.close(error);
    else if (wireType === FrameType.PAYLOAD) this.streams.get(streamId)?.onTooLarge();
    else this.streams.get(streamId)?.abort(invalid(error.message));
  }

  private onNotUnderstood(ignorable: boolean, what: string): void {
    if (!ignorable) this.close(connectionError(`Unsupported ${what} without the IGNORE flag`));
  }

  private onKeepAlive({ respond, data }: KeepAliveFrame): void {
    if (respond) {
      this.answeredKeepAlive = true;
      this.sendKeepAlive(false, data);
    }
    if (this.established) return;
    this.established = true;
    this.listener.onEstablished();
  }

  private sendKeepAlive(respond: boolean, data = NO_BYTES): void {
    this.send({ type: FrameType.KEEPALIVE, streamId: 0, respond, receivedPosition: 0, data });
  }

  private onConnectionError(frame: ErrorFrame): void {
    if (this.established && isHandshakeCode(frame.code)) return;
    this.destroy(fromErrorFrame(frame));
  }

  private checkRoom(byteCount: number): void {
    const { limits } = this;
    if (byteCount > limits.maxPayloadBytes)
      throw overLimit('The payload', 'maxPayloadBytes', limits, ErrorCode.INVALID);
    if (!this.memory.hasRoom(byteCount)) {
      throw overLimit('Unsent output', 'maxBufferedBytes', limits, ErrorCode.APPLICATION_ERROR);
    }
  }

  private checkMemory(): void {
    if (!this.memory.hasRoom(-CONTROL_FRAME_ALLOWANCE)) {
      this.destroy(overLimit('Unread output', 'maxBufferedBytes', this.limits, ErrorCode.CONNECTION_ERROR));
    }
    this.memory.report(this.outbox.link?.bufferedBytes ?? 0);
  }

  private onFlushed(): void {
    if (this.closedBy) return;
    this.wakeStreams();
    this.intake.readOn();
    this.checkMemory();
    this.listener.onCapacity();
  }

  private wakeStreams(): void {
    let woken = 0;
    for (const stream of this.waitingStreams) {
      if (!this.outbox.writable) return;
      if (woken++ === WAKE_BATCH) return this.outbox.scheduleFlush();
      this.waitingStreams.delete(stream);
      stream.listener?.onReady();
    }
  }

  private finish(error: RSocketError): void {
    this.keepAlive?.stop();
    this.memory.close();
    for (const stream of this.streams.all()) stream.end(error);
    this.listener.onEngineClose(error);
  }
}
