import { ErrorCode, connectionError, hasCode, messageOf, type RSocketError } from '../errors.js';
import { encodeFrame, receivedBytes } from '../frames/encode.js';
import {
  FrameType,
  type IncomingFrame,
  type OutgoingFrame,
  type Payload,
  type RequestType,
  type SetupFrame,
} from '../frames/frame.js';
import { overLimit, type Limits } from '../limits.js';
import type { CancelTimer, Clock } from '../support/clock.js';
import { dispatch } from './dispatch.js';
import { toErrorFrame } from './error-frames.js';
import { Intake } from './intake.js';
import { KeepAlive } from './keepalive.js';
import { Leases } from './leases.js';
import type { Link, LinkListener } from './link.js';
import { MemoryAccount, type MemoryBudget, type MemoryHolder } from './memory.js';
import { Outbox } from './outbox.js';
import { PayloadSender, maxFrameBytes } from './payload-sender.js';
import { Resumption, type ResumeOptions } from './resumption.js';
import { StreamTable, type Role } from './stream-table.js';
import { Stream, type StreamListener } from './stream.js';

/** Room past `maxBufferedBytes` for the small frames that say so. */
const CONTROL_FRAME_ALLOWANCE = 1024 * 1024;

export interface EngineSettings {
  readonly limits: Limits;
  readonly clock: Clock;
  readonly fragmentSize?: number;
  readonly resume?: ResumeOptions;
  readonly budget?: MemoryBudget;
}

/** What the client's SETUP laid down for both ends. */
export type Terms = Pick<SetupFrame, 'keepAliveInterval' | 'maxLifetime' | 'resumeToken' | 'lease'>;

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
  /** After the close, the last one-way handler has ended too. */
  onFinished(): void;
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
  readonly streams: StreamTable;
  readonly outbox: Outbox;
  readonly sender: PayloadSender;
  readonly memory: MemoryAccount;
  readonly keepAlive: KeepAlive;
  readonly intake = new Intake(this);
  readonly resumption: Resumption | undefined;
  readonly leases: Leases | undefined;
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
    readonly listener: EngineListener,
  ) {
    this.limits = settings.limits;
    this.clock = settings.clock;
    this.established = role === 'server';
    this.resumption = terms.resumeToken && new Resumption(terms.resumeToken.slice(), settings.resume!);
    this.leases = terms.lease ? new Leases(this.clock) : undefined;
    this.streams = new StreamTable(role);
    this.outbox = new Outbox(this.clock, this.resumption, this);
    this.sender = new PayloadSender(this, settings.fragmentSize);
    this.memory = new MemoryAccount(this, this.limits.maxBufferedBytes, settings.budget);
    this.keepAlive = new KeepAlive(this, terms.keepAliveInterval, terms.maxLifetime);
  }

  get queuedBytes(): number {
    return this.outbox.byteLength;
  }

  /** Whether so much output waits that no new work should add to it. */
  get isBackedUp(): boolean {
    return this.outbox.unsentBytes > this.limits.maxBufferedBytes / 4;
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
  }

  /** A stream whose first `send` is the request. */
  open(kind: RequestType, requestN: number, listener: StreamListener): Stream {
    const stream = new Stream(this, kind, true, requestN);
    stream.listener = listener;
    this.leases?.received.use();
    if (kind === FrameType.REQUEST_CHANNEL) this.streams.add(stream);
    return stream;
  }

  send(frame: OutgoingFrame, maxBytes?: number): void {
    if (!this.closedBy) this.outbox.push(frame, maxBytes);
  }

  sendError(streamId: number, error: RSocketError): void {
    this.send(toErrorFrame(streamId, error, this.peerIsNative));
  }

  /** Gives the link up. A resumable session then waits for another, and any other ends. */
  loseLink(reason: RSocketError): void {
    const { resumption, outbox } = this;
    if (!resumption || !this.established || this.drainingFor) return this.destroy(this.drainingFor ?? reason);
    if (!outbox.link) return;
    outbox.detach()?.destroy();
    this.keepAlive.stop();
    this.leases?.reset();
    const { sessionTimeout } = resumption.options;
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
    else this.outbox.whenWritten(announce);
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
    if (this.resumption && frame.streamId !== 0) this.resumption.receivedPosition += receivedBytes(frame);
    try {
      dispatch(this, frame);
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

  onConnectionError(error: RSocketError): void {
    if (!hasCode(error, ErrorCode.CONNECTION_CLOSE)) return this.destroy(error);
    const isNews = !this.drainingFor;
    this.closeWhenIdle(error);
    if (isNews) this.listener.onDraining(error);
  }

  onStreamEnd(stream: Stream, heldBytes: number): void {
    this.streams.delete(stream);
    this.outbox.turns.leave(stream);
    this.memory.release(heldBytes);
    if (this.closedBy) return stream.isOneWay ? this.finishIfIdle() : undefined;
    if (!stream.isRequester) this.leases?.onChange?.();
    if (this.intake.waitsForHandlers || this.closesWhenIdle) this.outbox.scheduleFlush();
  }

  onFlushed(): void {
    if (this.closedBy) return;
    if (this.outbox.link && this.resumption?.takeTurnToAsk()) this.keepAlive.send(true);
    this.intake.readOn();
    this.checkMemory();
    this.listener.onCapacity();
    const isIdle = this.streams.size === 0 && this.outbox.unsentBytes === 0 && !this.outbox.link?.isPaused;
    if (this.closesWhenIdle && isIdle) this.close(this.drainingFor!);
  }

  private closeWhenIdle(reason: RSocketError): void {
    this.drainingFor ??= reason;
    this.closesWhenIdle = true;
    this.outbox.scheduleFlush();
  }

  private checkMemory(): void {
    if (!this.memory.hasRoom(-CONTROL_FRAME_ALLOWANCE)) {
      this.destroy(overLimit('Unread output', 'maxBufferedBytes', this.limits, ErrorCode.CONNECTION_ERROR));
    }
    this.memory.report(this.outbox.link?.bufferedBytes ?? 0);
  }

  private finish(reason: RSocketError): void {
    this.keepAlive.stop();
    this.cancelExpiry?.();
    for (const stream of this.streams.all()) stream.onConnectionEnd(reason);
    this.listener.onEngineClose(reason);
    this.finishIfIdle();
  }

  /** One-way handlers outlive their connection, and count against the server's limits until they end. */
  private finishIfIdle(): void {
    if (this.streams.size > 0) return this.memory.report(0);
    this.memory.close();
    this.listener.onFinished();
  }
}
