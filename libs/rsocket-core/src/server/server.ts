import { maxFrameBytes } from '../connection/engine.js';
import { Link } from '../connection/link.js';
import { MemoryBudget } from '../connection/memory.js';
import { ErrorCode, connectionClosed, messageOf } from '../errors.js';
import type { Session } from '../interactions/session.js';
import type { Settings } from '../interactions/options.js';
import type { Connection } from '../interactions/types.js';
import { overLimit } from '../limits.js';
import { describeError } from '../support/log.js';
import type { Duplex, TransportListener } from '../transports/transport.js';
import { displayUrl, resolveUrl } from '../transports/url.js';
import { Handshake, type Acceptor, type HandshakeOwner } from './handshake.js';

export interface Server {
  /** The bound URLs in the order given, with port 0 resolved. */
  readonly addresses: string[];
  /** The accepted connections that are still open. */
  readonly connections: ReadonlySet<Connection>;
  /** Stops accepting and closes every connection. */
  close(): Promise<void>;
}

export class RunningServer implements Server, HandshakeOwner {
  readonly settings: Settings;
  readonly connections = new Set<Session>();
  private readonly listeners: TransportListener[] = [];
  /** Every open link, with its handshake until that is done. */
  private readonly links = new Map<Link, Handshake | undefined>();
  private closing: Promise<void> | undefined;
  private onLastLinkGone: (() => void) | undefined;

  constructor(
    readonly acceptor: Acceptor,
    settings: Settings,
    private readonly onConnection: ((connection: Connection) => void) | undefined,
  ) {
    this.settings = { ...settings, budget: new MemoryBudget(settings.limits) };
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

  onAccepted(connection: Session, link: Link): void {
    if (this.links.has(link)) this.links.set(link, undefined);
    this.connections.add(connection);
    try {
      this.onConnection?.(connection);
    } catch (error) {
      this.settings.logger.error(`A connection listener failed: ${describeError(error)}`);
    }
  }

  onClose(connection: Session): void {
    this.connections.delete(connection);
  }

  private readonly accept = (duplex: Duplex): void => {
    const { clock, limits } = this.settings;
    if (this.closing) return duplex.destroy();
    const link = new Link(duplex, clock, this.onLinkGone);
    const handshake = new Handshake(link, this);
    const isFull = this.links.size >= limits.maxConnections;
    this.links.set(link, handshake);
    if (isFull)
      handshake.refuse(
        overLimit('The number of connections', 'maxConnections', limits, ErrorCode.CONNECTION_ERROR),
      );
  };

  private readonly onLinkGone = (link: Link): void => {
    this.links.delete(link);
    if (this.links.size === 0) this.onLastLinkGone?.();
  };

  private async shutDown(): Promise<void> {
    const reason = connectionClosed('The server is shutting down');
    await Promise.all(this.listeners.map(async (listener) => listener.close()));
    for (const handshake of this.links.values()) handshake?.refuse(reason);
    for (const connection of this.connections) connection.engine.close(reason);
    if (this.links.size > 0) await new Promise<void>((resolve) => (this.onLastLinkGone = resolve));
  }
}
