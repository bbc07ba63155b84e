import { Link } from '../connection/link.js';
import { maxFrameBytes } from '../connection/payload-sender.js';
import { ErrorCode, connectionClosed, messageOf, type RSocketError } from '../errors.js';
import { overLimit } from '../limits.js';
import type { Session } from '../session/session.js';
import { Sessions } from '../session/sessions.js';
import type { Settings } from '../settings.js';
import { logged } from '../support/hooks.js';
import type { Duplex, TransportListener } from '../transports/transport.js';
import { displayUrl, resolveUrl } from '../transports/url.js';
import type { Connection } from '../types.js';
import { limitAge } from './connection-age.js';
import { Handshake, type Acceptor, type HandshakeOwner } from './handshake.js';
import { ResumableSessions } from './resumable-sessions.js';

/** A listening server, as `listen` gives it. */
export interface Server {
  /** The bound URLs in the order given, with port 0 resolved. */
  readonly addresses: string[];
  /** The accepted connections that are open, or wait to be resumed. */
  readonly connections: ReadonlySet<Connection>;
  /** Stops accepting, refuses new requests, lets the others finish for up to `gracePeriod`, and closes. */
  close(): Promise<void>;
}

export class RunningServer implements Server, HandshakeOwner {
  readonly resumable = new ResumableSessions();
  private readonly listeners: TransportListener[] = [];
  private readonly links = new Set<Link>();
  /** One whose client has fired, forgotten and left outlives its link. */
  private readonly handshakes = new Set<Handshake>();
  private readonly sessions: Sessions;
  private closing: Promise<void> | undefined;

  constructor(
    readonly acceptor: Acceptor,
    readonly settings: Settings,
    private readonly onConnection: ((connection: Connection) => void) | undefined,
    private readonly maxConnectionAge: number | undefined,
  ) {
    this.sessions = new Sessions(settings);
  }

  get connections(): Set<Session> {
    return this.sessions.open;
  }

  get addresses(): string[] {
    return this.listeners.map((listener) => listener.address);
  }

  /** Binds every address or none. */
  async listen(addresses: readonly string[]): Promise<void> {
    if (addresses.length === 0) throw new TypeError('Give at least one URL to listen on.');
    const targets = addresses.map((address) => resolveUrl(address, this.settings.transports, 'listen'));
    const context = { maxMessageBytes: maxFrameBytes(this.settings.limits), accept: this.accept };
    for (const { url, transport } of targets) {
      try {
        this.listeners.push(await transport.listen(url, context));
      } catch (error) {
        await this.close();
        throw new Error(`Cannot listen on ${displayUrl(url)}: ${messageOf(error)}`, { cause: error });
      }
    }
  }

  close(): Promise<void> {
    return (this.closing ??= this.shutDown());
  }

  /** A session with no link holds memory all the same, so it counts as a connection. */
  checkRoomForSession(): void {
    const isFull = (): boolean => this.sessions.size >= this.settings.limits.maxConnections;
    for (const session of this.sessions.finishing) {
      if (!isFull()) break;
      for (const request of session.requests()) request.release();
      session.abandonCleanUp();
    }
    if (isFull()) throw this.tooMany();
  }

  onHandshakeDone(handshake: Handshake): void {
    this.handshakes.delete(handshake);
  }

  onAccepted(session: Session): void {
    this.connections.add(session);
    if (this.maxConnectionAge) limitAge(session, this.maxConnectionAge);
    void logged('A connection listener', this.settings.logger, () => this.onConnection?.(session));
  }

  onClose(session: Session): void {
    this.sessions.onClose(session);
  }

  onFinished(session: Session): void {
    this.sessions.onFinished(session);
  }

  private readonly accept = (duplex: Duplex): void => {
    const { clock, limits } = this.settings;
    if (this.closing) return duplex.destroy();
    const link = new Link(duplex, clock, this.onLinkGone);
    const handshake = new Handshake(link, this);
    const isFull = Math.max(this.links.size, this.handshakes.size) >= limits.maxConnections;
    this.links.add(link);
    this.handshakes.add(handshake);
    if (isFull) handshake.refuse(this.tooMany());
  };

  private readonly onLinkGone = (link: Link): void => {
    this.links.delete(link);
    this.sessions.progress.notify();
  };

  private tooMany(): RSocketError {
    return overLimit(
      'The number of connections',
      'maxConnections',
      this.settings.limits,
      ErrorCode.CONNECTION_ERROR,
    );
  }

  private async shutDown(): Promise<void> {
    const { clock, gracePeriod } = this.settings;
    const { links, sessions } = this;
    const reason = connectionClosed('The server is shutting down');
    const stopped = Promise.allSettled(this.listeners.map(async (listener) => listener.close()));
    for (const handshake of this.handshakes) handshake.refuse(reason);
    for (const session of sessions.open) session.engine.drain(reason);
    await sessions.progress.within(clock, gracePeriod, () => sessions.size === 0);
    await sessions.close(reason, clock.now());
    await sessions.progress.until(() => links.size === 0);
    await stopped;
  }
}
