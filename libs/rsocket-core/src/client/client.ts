import { Link } from '../connection/link.js';
import { maxFrameBytes } from '../connection/engine.js';
import { ErrorCode, RSocketError, connectionClosed, connectionError, messageOf } from '../errors.js';
import type { Call, Carrier } from '../interactions/call.js';
import { Session, type SessionOwner } from '../interactions/session.js';
import { ReceivedMessage } from '../interactions/message.js';
import type { Platform } from '../interactions/options.js';
import { RenewalAnswers } from '../interactions/renewal.js';
import { Requester } from '../interactions/requester.js';
import { overLimit } from '../limits.js';
import { NO_METADATA } from '../metadata/metadata.js';
import { ignore } from '../support/async.js';
import { displayUrl, resolveUrl } from '../transports/url.js';
import { resolveClientSettings, type ClientSettings, type PortableClientOptions } from './options.js';
import { buildSetup } from './setup.js';

export type ClientStatus = 'connecting' | 'connected' | 'reconnecting' | 'disconnected';
export type StatusListener = (status: ClientStatus, reason?: RSocketError) => void;

/** Holds the calls that wait for the connection, and opens it for the first. */
class Dialer implements Carrier, SessionOwner {
  readonly listeners = new Set<StatusListener>();
  status: ClientStatus = 'disconnected';
  private connection: Session | undefined;
  private connecting: Promise<void> | undefined;
  private outcome: { resolve(): void; reject(error: RSocketError): void } | undefined;
  private linkGone: Promise<unknown> | undefined;
  private readonly waiting = new Set<Call>();
  private readonly target;

  constructor(
    address: string,
    readonly settings: ClientSettings,
  ) {
    this.target = resolveUrl(address, settings.transports, 'connect');
  }

  connect(): Promise<void> {
    return (this.connecting ??= this.dial());
  }

  async close(): Promise<void> {
    await this.connecting?.catch(ignore);
    const { connection, settings } = this;
    if (!connection) return;
    const calls = connection.engine.streams.all().map((stream) => stream.listener as Call);
    const answers = calls
      .filter((call) => call?.awaitsAnswer)
      .map((call) => new Promise((end) => call.onEnd(end)));
    await new Promise<void>((resolve) => {
      const cancel = settings.clock.after(settings.gracePeriod, resolve);
      void Promise.all(answers).then(cancel).then(resolve);
    });
    connection.engine.close(connectionClosed('The client closed the connection'));
    await this.linkGone;
  }

  carry(call: Call): void {
    if (this.status === 'connected') return call.open(this.connection!);
    this.waiting.add(call);
    this.connect().catch(ignore);
  }

  onEstablished(connection: Session): void {
    this.status = 'connected';
    for (const call of this.waiting) if (!call.ended) call.open(connection);
    this.waiting.clear();
    this.setStatus('connected');
    this.outcome?.resolve();
  }

  onClose(_connection: Session | undefined, reason: RSocketError): void {
    const calls = [...this.waiting];
    this.waiting.clear();
    this.connection = this.connecting = undefined;
    this.outcome?.reject(reason);
    this.setStatus('disconnected', reason);
    for (const call of calls) call.fail(reason);
  }

  private async dial(): Promise<void> {
    const { settings } = this;
    const { url, transport } = this.target;
    const controller = new AbortController();
    const cancelTimer = settings.clock.after(settings.limits.setupTimeout, () => {
      controller.abort(overLimit('Connecting', 'setupTimeout', settings.limits, ErrorCode.CONNECTION_ERROR));
      this.connection?.engine.destroy(controller.signal.reason as RSocketError);
    });
    const established = new Promise<void>((resolve, reject) => (this.outcome = { resolve, reject }));
    this.setStatus('connecting');
    try {
      const setup = await buildSetup(displayUrl(url), settings);
      const duplex = await transport.connect(url, {
        signal: controller.signal,
        maxMessageBytes: maxFrameBytes(settings.limits),
      });
      let link!: Link;
      this.linkGone = new Promise((resolve) => (link = new Link(duplex, settings.clock, resolve)));
      const message = new ReceivedMessage(settings.format, NO_METADATA, setup.data, true);
      const connection = (this.connection = new Session('client', this, settings.format, message, link.peer));
      connection.responder = settings.responder;
      if (typeof settings.auth === 'function')
        connection.renewal = new RenewalAnswers(connection, settings.auth);
      link.send(setup);
      connection.engine.attach(link);
      connection.engine.start(settings.keepAlive);
    } catch (error) {
      const cause: unknown = controller.signal.reason ?? error;
      this.onClose(
        undefined,
        connectionError(`Cannot connect to ${displayUrl(url)}: ${messageOf(cause)}`, cause),
      );
    }
    await established.finally(cancelTimer);
  }

  private setStatus(status: ClientStatus, reason?: RSocketError): void {
    this.status = status;
    for (const listener of this.listeners) listener(status, reason);
  }
}

/** A client on any platform. It connects on `connect` or on its first call. */
export class PortableClient extends Requester {
  private readonly dialer: Dialer;

  constructor(url: string | readonly string[], options: PortableClientOptions, platform: Platform) {
    const dialer = new Dialer([url].flat()[0], resolveClientSettings(options, platform));
    super(dialer);
    this.dialer = dialer;
  }

  get status(): ClientStatus {
    return this.dialer.status;
  }

  /** Returns a function that removes the listener. */
  onStatus(listener: StatusListener): () => void {
    this.dialer.listeners.add(listener);
    return () => void this.dialer.listeners.delete(listener);
  }

  /** Resolves when the server has accepted the SETUP. */
  connect(): Promise<void> {
    return this.dialer.connect();
  }

  /** Delivers the calls it has accepted and waits for their answers, then ends the streams and the connection. */
  close(): Promise<void> {
    return this.dialer.close();
  }
}
