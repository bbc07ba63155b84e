import { toErrorFrame } from '../connection/error-frames.js';
import type { Link, LinkListener } from '../connection/link.js';
import { MemoryAccount, type MemoryHolder } from '../connection/memory.js';
import { maxFrameBytes } from '../connection/payload-sender.js';
import { ErrorCode, RSocketError, connectionError, hasCode, isHandshakeCode } from '../errors.js';
import { encodeFrame, receivedBytes } from '../frames/encode.js';
import { FrameType, type IncomingFrame, type ResumeFrame, type SetupFrame } from '../frames/frame.js';
import { overLimit } from '../limits.js';
import { NATIVE_ANSWER } from '../metadata/native.js';
import { toPublicError, withCode } from '../responder/masking.js';
import type { Session, SessionOwner } from '../session/session.js';
import { ignore } from '../support/async.js';
import type { CancelTimer } from '../support/clock.js';
import type { Connection, Responder } from '../types.js';
import { newSession, refusal } from './new-session.js';
import type { ResumableSessions } from './resumable-sessions.js';

/** What a held frame costs besides its bytes, so that tiny ones count too. */
const FRAME_OVERHEAD = 64;

/** Decides on a new connection, and returns what answers its requests. Throw to refuse. */
export type Acceptor = (connection: Connection) => Responder | Promise<Responder>;

export interface HandshakeOwner extends SessionOwner {
  readonly acceptor: Acceptor;
  readonly resumable: ResumableSessions;
  /** Throws if there is none. */
  checkRoomForSession(): void;
  onHandshakeDone(handshake: Handshake): void;
  onAccepted(session: Session): void;
}

/** A new link, from its first frame until its SETUP or RESUME is accepted or refused. */
export class Handshake implements LinkListener, MemoryHolder {
  readonly queuedBytes = 0;
  private readonly memory: MemoryAccount;
  private session: Session | undefined;
  /** A client may send requests right behind its SETUP. None of them runs before it is accepted. */
  private readonly held: IncomingFrame[] = [];
  private heldBytes = 0;
  private done = false;
  private readonly cancelTimer: CancelTimer;

  constructor(
    private readonly link: Link,
    private readonly server: HandshakeOwner,
  ) {
    const { budget, clock, limits } = server.settings;
    this.memory = new MemoryAccount(limits.maxBufferedBytes, budget, this);
    this.cancelTimer = clock.after(limits.setupTimeout, () => {
      this.refuse(overLimit('The setup', 'setupTimeout', limits, ErrorCode.REJECTED_SETUP));
    });
    link.listen(this, limits.maxSetupBytes);
  }

  refuse(error: RSocketError): void {
    if (!this.finish()) return;
    // The acceptor may keep this handshake alive for long.
    this.held.length = 0;
    if (this.session) this.session.engine.close(error);
    else this.link.close([encodeFrame(toErrorFrame(0, error, false))]);
  }

  evict(): void {
    const what = "This setup holds the most, and the server's total";
    this.refuse(
      overLimit(what, 'maxTotalBufferedBytes', this.server.settings.limits, ErrorCode.CONNECTION_ERROR),
    );
  }

  onFrame(frame: IncomingFrame): boolean {
    const engine = this.session?.engine;
    if (!engine) {
      this.onFirstFrame(frame);
    } else if (engine.streams.isOurs(frame.streamId) || frame.type === FrameType.LEASE) {
      // An acceptor may call the client, and wait for the answer.
      return engine.onFrame(frame);
    } else {
      this.held.push(frame);
      this.heldBytes += FRAME_OVERHEAD + receivedBytes(frame);
      this.onRead();
    }
    return true;
  }

  onRead(): void {
    const { limits } = this.server.settings;
    const bytes = this.heldBytes + this.link.bufferedBytes;
    if (!this.done) this.memory.report(bytes);
    if (this.done || bytes <= limits.maxSetupBytes) return;
    if (this.session) this.link.pause();
    else this.refuse(overLimit('The SETUP frame', 'maxSetupBytes', limits, ErrorCode.INVALID_SETUP));
  }

  onWritable(): void {
    this.session?.engine.onWritable();
  }

  onGarbage(error: RSocketError): void {
    this.refuse(this.session ? error : withCode(error, ErrorCode.INVALID_SETUP));
  }

  onLost(cause: unknown): void {
    // A client may fire, forget and leave. The engine hears of the loss after those requests.
    if (this.held.some(({ type }) => type === FrameType.REQUEST_FNF || type === FrameType.METADATA_PUSH)) {
      return;
    }
    this.finish();
    this.session?.engine.destroy(connectionError('The client left during the setup', cause));
  }

  private onFirstFrame(frame: IncomingFrame): void {
    const { limits } = this.server.settings;
    if (
      frame.type === FrameType.SKIPPED &&
      frame.wireType === FrameType.SETUP &&
      frame.reason === 'too large'
    ) {
      this.refuse(overLimit('The SETUP frame', 'maxSetupBytes', limits, ErrorCode.INVALID_SETUP));
    } else if (frame.streamId !== 0 || (frame.type !== FrameType.SETUP && frame.type !== FrameType.RESUME)) {
      this.refuse(refusal(ErrorCode.INVALID_SETUP, 'The first frame must be SETUP or RESUME, on stream 0'));
    } else if (frame.type === FrameType.RESUME) {
      this.onResume(frame);
    } else {
      void this.server.settings.contexts.clean().runInAsyncScope(() => this.onSetup(frame));
    }
  }

  private onResume(frame: ResumeFrame): void {
    try {
      if (!this.server.settings.resume) {
        throw refusal(ErrorCode.REJECTED_RESUME, 'This server does not resume sessions');
      }
      this.server.resumable.resume(frame, this.link);
      this.finish();
    } catch (error) {
      this.refuse(this.toRefusal(error));
    }
  }

  private async onSetup(frame: SetupFrame): Promise<void> {
    try {
      // A SETUP that cannot be served is refused at once, before the next frame of the same read.
      this.server.checkRoomForSession();
      this.session = newSession(frame, this.link.peer, this.server);
      await this.accept(this.session);
    } catch (error) {
      this.refuse(this.toRefusal(error));
    }
  }

  private async accept(session: Session): Promise<void> {
    const { server, link } = this;
    const { engine } = session;
    engine.attach(link);
    link.listen(this, maxFrameBytes(engine.limits));
    if (engine.peerIsNative) engine.sender.pushMetadata(NATIVE_ANSWER);

    await this.decide(session, 0);
    if (this.done || session.isClosed) return void this.finish();
    server.resumable.add(session);
    this.finish();
    server.onAccepted(session);
    if (session.isClosed) return;
    session.engine.start();
    link.resume(this.held);
  }

  /** Runs the interceptors from `index` on, and then the acceptor. */
  private async decide(session: Session, index: number): Promise<void> {
    const interceptor = this.server.settings.serverInterceptors.at(index);
    if (this.done) return;
    if (!interceptor) return void (session.responder = (await this.server.acceptor(session)) ?? {});
    let rest: Promise<void> | undefined;
    const next = (): Promise<void> => {
      rest ??= this.decide(session, index + 1);
      rest.catch(ignore);
      return rest;
    };
    await interceptor.setup?.(session, next);
    // A refusal further on stands, even if the interceptor caught it.
    await next();
  }

  private toRefusal(error: unknown): RSocketError {
    if (error instanceof RSocketError && !error.remote) {
      if (isHandshakeCode(error.code)) return error;
      if (!this.session && hasCode(error, ErrorCode.CONNECTION_ERROR)) return error;
      if (!this.session && hasCode(error, ErrorCode.INVALID)) return withCode(error, ErrorCode.INVALID_SETUP);
    }
    if (error === this.session?.engine.closedBy) return error as RSocketError;
    return withCode(
      toPublicError(error, this.session?.setup.route, this.server.settings),
      ErrorCode.REJECTED_SETUP,
    );
  }

  /** True the first time. */
  private finish(): boolean {
    this.cancelTimer();
    this.memory.close();
    this.server.onHandshakeDone(this);
    return !this.done && (this.done = true);
  }
}
