import { fromErrorFrame } from '../connection/error-frames.js';
import { Link, type LinkListener } from '../connection/link.js';
import { maxFrameBytes } from '../connection/payload-sender.js';
import { ErrorCode, RSocketError, connectionError, messageOf } from '../errors.js';
import { FrameType, type IncomingFrame, type SetupFrame } from '../frames/frame.js';
import { overLimit } from '../limits.js';
import { NO_METADATA } from '../metadata/metadata.js';
import { ReceivedMessage } from '../payloads/message.js';
import { RenewalAnswers } from '../session/renewal.js';
import { Session, type SessionOwner } from '../session/session.js';
import type { CancelTimer } from '../support/clock.js';
import { displayUrl, resolveUrl } from '../transports/url.js';
import type { ClientSettings } from './options.js';
import { buildSetup } from './setup.js';
import { SharedAuth } from './shared-auth.js';

export interface AttemptOwner extends SessionOwner {
  readonly settings: ClientSettings;
  /** Every link that is not yet gone. */
  readonly links: Set<Link>;
  onLinkGone(link: Link): void;
  onAttemptFailed(error: RSocketError): void;
}

/** One try at a server: a new link, and on it a SETUP or the RESUME of `suspended`. */
export class Attempt implements LinkListener {
  /** The session that this attempt sets up. The owner hears from it when the server has accepted. */
  session: Session | undefined;
  private link: Link | undefined;
  private readonly controller = new AbortController();
  private readonly cancelTimer: CancelTimer;
  private readonly shownUrl: string;
  private done = false;

  constructor(
    private readonly address: string,
    private readonly owner: AttemptOwner,
    private readonly suspended: Session | undefined,
  ) {
    const { clock, limits, transports } = owner.settings;
    this.shownUrl = displayUrl(resolveUrl(address, transports, 'connect').url);
    this.cancelTimer = clock.after(limits.setupTimeout, () => {
      this.fail(overLimit('Connecting', 'setupTimeout', limits, ErrorCode.CONNECTION_ERROR));
    });
    // From the clock, so that the socket does not inherit the async context of whichever call came first.
    clock.nextTurn(() => void this.run().catch((error: unknown) => this.fail(error)));
  }

  /** The attempt has succeeded, and its link now belongs to the session. */
  finish(): void {
    this.done = true;
    this.cancelTimer();
  }

  /** Gives up, and tells nobody. */
  abandon(reason: RSocketError): void {
    if (this.done) return;
    this.finish();
    this.controller.abort();
    this.session?.engine.destroy(reason, true);
    if (!this.session) this.link?.destroy();
  }

  fail(cause: unknown): void {
    if (this.done) return;
    // What the server said stays as it is.
    const isAnswer = cause instanceof RSocketError && cause.remote && this.link !== undefined;
    // Something listens there, and gave no answer to the SETUP.
    const remedy =
      this.session && !this.session.engine.established ? ". Check the URL's scheme and port" : '';
    const error = isAnswer
      ? cause
      : connectionError(`Cannot connect to ${this.shownUrl}: ${messageOf(cause)}${remedy}`, cause);
    this.abandon(error);
    this.owner.onAttemptFailed(error);
  }

  // The link is read here only while a RESUME waits for its answer.

  onFrame(frame: IncomingFrame): boolean {
    if (frame.type === FrameType.ERROR && frame.streamId === 0) this.fail(fromErrorFrame(frame));
    else if (frame.type === FrameType.RESUME_OK) this.resume(this.suspended!, frame.receivedPosition);
    else if (frame.streamId !== 0) this.fail(new Error('the server sent a frame before RESUME_OK'));
    return true;
  }

  onRead(): void {}

  onWritable(): void {}

  onGarbage(error: RSocketError): void {
    this.fail(error);
  }

  onLost(cause: unknown): void {
    this.fail(cause ?? new Error('the server closed the connection'));
  }

  private async run(): Promise<void> {
    const { settings } = this.owner;
    const setup = this.suspended || this.done ? undefined : await buildSetup(this.shownUrl, settings, this);
    if (this.done) return;
    const { url, transport } = resolveUrl(this.address, settings.transports, 'connect');
    const duplex = await transport.connect(url, {
      signal: this.controller.signal,
      maxMessageBytes: maxFrameBytes(settings.limits),
    });
    if (this.done) return duplex.destroy();
    const link = (this.link = new Link(duplex, settings.clock, (gone) => this.owner.onLinkGone(gone)));
    this.owner.links.add(link);
    if (setup) this.sendSetup(link, setup);
    else this.sendResume(link, this.suspended!);
  }

  private sendSetup(link: Link, setup: SetupFrame): void {
    const { auth, format, responder } = this.owner.settings;
    const message = new ReceivedMessage(format, NO_METADATA, setup.data, true);
    const session = (this.session = new Session('client', this.owner, format, message, link.peer, setup));
    session.responder = responder;
    if (auth instanceof SharedAuth) session.renewal = new RenewalAnswers(session, () => auth.renew(this));
    link.send(setup);
    session.engine.attach(link);
    session.engine.start();
  }

  private sendResume(link: Link, { engine }: Session): void {
    const { token, receivedPosition, firstPosition } = engine.resumption!;
    link.listen(this, maxFrameBytes(engine.limits));
    link.send({
      type: FrameType.RESUME,
      streamId: 0,
      majorVersion: 1,
      minorVersion: 0,
      resumeToken: token,
      receivedPosition,
      firstAvailablePosition: firstPosition,
    });
  }

  private resume(session: Session, serverPosition: number): void {
    if (session.engine.outbox.rewind(serverPosition)) return session.resume(this.link!);
    const message = `The server asks to resume at position ${serverPosition}, where this client has no frame`;
    this.fail(new RSocketError(message, { code: ErrorCode.REJECTED_RESUME, status: 503, remote: true }));
  }
}
