import {
  ErrorCode,
  connectionError,
  hasCode,
  isHandshakeCode,
  messageOf,
  type RSocketError,
} from '../errors.js';
import { encodeFrame, receivedBytes } from '../frames/encode.js';
import {
  FrameType,
  type IncomingFrame,
  type KeepAliveFrame,
  type Payload,
  type RequestType,
  type SetupFrame,
} from '../frames/frame.js';
import { overLimit, type Limits } from '../limits.js';
import type { CancelTimer, Clock } from '../support/clock.js';
import { dispatch, dispatchPush, dispatchTooLarge } from './dispatch.js';
import { fromErrorFrame, toErrorFrame } from './error-frames.js';
import { Intake } from './intake.js';
import { KeepAlive } from './keepalive.js';
import type { Link, LinkListener } from './link.js';
import { MemoryAccount, type MemoryBudget, type MemoryHolder } from './memory.js';
import { Outbox } from './outbox.js';
import type { LeasePart, Parts, ResumePart } from './parts.js';
import { PayloadSender, maxFrameBytes } from './payload-sender.js';
import { StreamTable, type Role } from './stream-table.js';
import { Stream, type StreamListener } from './stream.js';

export interface EngineSettings {
  readonly limits: Limits;
  readonly clock: Clock;
  readonly fragmentSize?: number;
  readonly budget: MemoryBudget;
}

/** What the client's SETUP laid down for both ends. */
export type Terms = Pick<SetupFrame, 'keepAliveInterval' | 'maxLifetime'>;

export interface EngineListener {
  /** The listener answers through `stream`, and sets its own listener there. */
  onRequest(stream: Stream, payload: Payload): void;
  /** A one-way request was refused, and its sender cannot be told. */
  onDropped(error: RSocketError): void;
  /** The server has accepted this client's SETUP. */
  onEstablished(): void;
  /** There may be room, or a lease, for another request. */
  onCapacity(): void;
  /** The link is lost, and the streams wait for a new one. */
  onSuspended(reason: RSocketError): void;
  /** The peer is closing, and lets the open streams finish. */
  onDraining(reason: RSocketError): void;
  onEngineClose(reason: RSocketError): void;
  /** The memory of this connection is needed, even if it has closed already. */
  onEvicted(reason: RSocketError): void;
}

/**
 * The protocol of one session, the same on both ends: it takes frames, drives streams and queues
 * frames. It is synchronous, and reaches the world only through its link and its clock.
 *
 *   attached ⇄ suspended (with resume)
 *      ↓
 *   draining → closed
 */
export class Engine implements LinkListener, MemoryHolder {
  readonly limits: Limits;
  readonly clock: Clock;
  readonly streams: StreamTable<Stream>;
  readonly outbox: Outbox;
  readonly sender: PayloadSender;
  readonly memory: MemoryAccount;
  readonly keepAlive: KeepAlive;
  readonly intake: Intake = new Intake(this);
  readonly resumption: ResumePart | undefined;
  readonly leases: LeasePart | undefined;
  /** Whether the peer is nest-rsocket too, and reads an error's status and details. */
  peerIsNative = false;
  /** False on a client until the server has accepted its SETUP. */
  established: boolean;
  drainingFor: RSocketError | undefined;
  closedBy: RSocketError | undefined;
  private closesWhenIdle = false;
  private cancelExpiry: CancelTimer | undefined;

  constructor(
    readonly role: Role,
    settings: EngineSettings,
    terms: Terms,
    parts: Parts,
    readonly listener: EngineListener,
  ) {
    this.limits = settings.limits;
    this.clock = settings.clock;
    this.established = role === 'server';
    this.resumption = parts.resumption;
    this.leases = parts.leases;
    this.streams = new StreamTable(role);
    this.outbox = new Outbox(this.clock, this.resumption, this);
    this.sender = new PayloadSender(this.outbox, this.limits, settings.fragmentSize);
    this.memory = new MemoryAccount(this.limits.maxBufferedBytes, settings.budget, this);
    this.keepAlive = new KeepAlive(this, terms.keepAliveInterval, terms.maxLifetime);
  }

  get queuedBytes(): number {
    return this.outbox.byteLength;
  }

  /** Whether so much output waits that no new work should add to it. */
  get isBackedUp(): boolean {
    return this.outbox.unsentBytes > this.limits.maxBufferedBytes / 4;
  }

  /** Only one end may wait for the other to read, or both could wait for ever. */
  get mayWaitForOutput(): boolean {
    return this.role === 'server' && this.outbox.drainsByItself;
  }

  /** Starts writing to `link`. */
  attach(link: Link): void {
    this.cancelExpiry?.();
    this.sender.fitTo(link);
    this.outbox.link = link;
    this.outbox.scheduleFlush();
  }

  /** Starts reading from the attached link. */
  start(): void {
    this.outbox.link?.listen(this, maxFrameBytes(this.limits));
    this.keepAlive.start();
    // SETUP has no acknowledgement, but a server answers a KEEPALIVE only once it has accepted.
    if (!this.established) this.keepAlive.ask();
    this.leases?.open();
  }

  /** A stream whose first `send` is the request. */
  open(kind: RequestType, requestN: number, listener: StreamListener): Stream {
    const stream = new Stream(this, kind, true, requestN);
    stream.listener = listener;
    if (kind === FrameType.REQUEST_CHANNEL) this.streams.add(stream);
    return stream;
  }

  sendError(streamId: number, error: RSocketError): void {
    this.outbox.push(toErrorFrame(streamId, error, this.peerIsNative));
  }

  /** Gives the link up. A resumable session then waits for another, and any other ends. */
  loseLink(reason: RSocketError): void {
    const { resumption, outbox } = this;
    if (!resumption || !this.established || this.drainingFor) return this.destroy(this.drainingFor ?? reason);
    if (!outbox.link) return;
    outbox.detach()?.destroy();
    this.unlink();
    const { sessionTimeout } = resumption;
    const expired = `${reason.message}. It was not resumed within resume.sessionTimeout (${sessionTimeout})`;
    this.cancelExpiry = this.clock.after(sessionTimeout, () =>
      this.destroy(connectionError(expired, reason)),
    );
    this.listener.onSuspended(reason);
  }

  /** Refuses new requests, and closes when the open ones have finished. */
  drain(reason: RSocketError): void {
    if (this.closedBy || this.drainingFor) return;
    if (!this.outbox.link) return this.destroy(reason);
    // rsocket-java fails its open requests on CONNECTION_CLOSE, so other peers hear it only at the end.
    if (this.role === 'client' || !this.peerIsNative) return this.closeWhenIdle(reason);
    // Our own client hears it now and closes in its turn, so none of its requests can cross the close.
    const announce = (): void => {
      this.drainingFor ??= reason;
      this.sendError(0, reason);
    };
    if (this.outbox.unsentBytes === 0) announce();
    else this.outbox.whenWritten({ onWritten: announce });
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
    const what = 'This connection holds the most, and the total';
    const error = overLimit(what, 'maxTotalBufferedBytes', this.limits, ErrorCode.CONNECTION_ERROR);
    this.destroy(error, true);
    this.listener.onEvicted(error);
  }

  onFrame(frame: IncomingFrame): boolean {
    if (this.intake.mustWait(frame)) return false;
    if (this.resumption && frame.streamId !== 0) this.resumption.receivedPosition += receivedBytes(frame);
    try {
      const isKnown = frame.type !== FrameType.SKIPPED && frame.type !== FrameType.EXT;
      if (isKnown && frame.streamId !== 0) dispatch(this, frame);
      else this.onConnectionFrame(frame);
    } catch (error) {
      this.destroy(connectionError('Internal error while handling a frame', error), true);
    }
    return true;
  }

  onRead(): void {
    this.keepAlive.heard();
    this.checkMemory();
  }

  onWritable(): void {
    // A server that is backed up reads nothing, so all it hears of its client is that it reads.
    if (this.role === 'server') this.keepAlive.heard();
    this.outbox.scheduleFlush();
  }

  onGarbage(error: RSocketError): void {
    this.close(error);
  }

  onLost(cause: unknown): void {
    const reason = cause === undefined ? 'the peer closed it' : messageOf(cause);
    this.loseLink(connectionError(`The connection was lost: ${reason}`, cause));
  }

  onStreamEnd(stream: Stream): void {
    this.streams.delete(stream);
    this.outbox.turns.leave(stream);
    if (!stream.isRequester) this.leases?.onChange();
    if (this.closesWhenIdle) this.outbox.scheduleFlush();
  }

  onFlushed(): void {
    if (this.closedBy) return;
    if (this.outbox.link && this.resumption?.takeTurnToAsk()) this.keepAlive.ask();
    this.intake.readOn();
    this.checkMemory();
    this.listener.onCapacity();
    const isIdle = this.streams.size === 0 && this.outbox.unsentBytes === 0 && !this.outbox.link?.isPaused;
    if (this.closesWhenIdle && isIdle) this.close(this.drainingFor!);
  }

  /** One that the switch does not mention makes no sense here, and the specification says to ignore it. */
  private onConnectionFrame(frame: IncomingFrame): void {
    switch (frame.type) {
      case FrameType.KEEPALIVE:
        return this.onKeepAlive(frame);
      case FrameType.LEASE:
        this.leases?.received.replace(frame);
        return this.listener.onCapacity();
      case FrameType.ERROR:
        if (this.established && isHandshakeCode(frame.code)) return;
        return this.onConnectionError(fromErrorFrame(frame));
      case FrameType.METADATA_PUSH:
        return dispatchPush(this, frame.metadata);
      case FrameType.RESUME:
        if (this.role === 'server') this.close(connectionError('RESUME must be the first frame'));
        return;
      case FrameType.EXT:
        return this.onNotUnderstood(frame.ignorable, `extension ${frame.extendedType}`);
      case FrameType.SKIPPED:
        if (frame.reason === 'not understood') {
          this.onNotUnderstood(frame.ignorable, `frame type ${frame.wireType}`);
        } else if (!dispatchTooLarge(this, frame)) {
          this.close(overLimit('A frame', 'maxPayloadBytes', this.limits, ErrorCode.CONNECTION_ERROR));
        }
    }
  }

  private onKeepAlive(frame: KeepAliveFrame): void {
    this.keepAlive.onFrame(frame);
    this.resumption?.acknowledge(frame.receivedPosition);
    if (this.resumption) this.outbox.scheduleFlush();
    if (this.established) return;
    this.established = true;
    this.listener.onEstablished();
  }

  private onConnectionError(error: RSocketError): void {
    if (!hasCode(error, ErrorCode.CONNECTION_CLOSE)) return this.destroy(error);
    const isNews = !this.drainingFor;
    this.closeWhenIdle(error);
    if (isNews) this.listener.onDraining(error);
  }

  private onNotUnderstood(ignorable: boolean, what: string): void {
    if (!ignorable) this.close(connectionError(`Unsupported ${what} without the IGNORE flag`));
  }

  private closeWhenIdle(reason: RSocketError): void {
    this.drainingFor ??= reason;
    this.closesWhenIdle = true;
    this.outbox.scheduleFlush();
  }

  private checkMemory(): void {
    // A peer that asks for KEEPALIVEs and reads none.
    if (this.outbox.connectionFrames.byteLength > this.limits.maxBufferedBytes + maxFrameBytes(this.limits)) {
      this.destroy(overLimit('Unread output', 'maxBufferedBytes', this.limits, ErrorCode.CONNECTION_ERROR));
    }
    this.memory.report(this.outbox.link?.bufferedBytes ?? 0);
  }

  private unlink(): void {
    this.keepAlive.stop();
    this.intake.stop();
    this.leases?.unlink();
  }

  private finish(reason: RSocketError): void {
    this.unlink();
    this.cancelExpiry?.();
    for (const stream of this.streams.all()) stream.onConnectionEnd(reason);
    this.listener.onEngineClose(reason);
  }
}
