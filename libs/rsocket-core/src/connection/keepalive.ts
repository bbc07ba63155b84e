import { connectionError, type RSocketError } from '../errors.js';
import { FrameType, type KeepAliveFrame } from '../frames/frame.js';
import { NO_BYTES } from '../support/bytes.js';
import type { CancelTimer, Clock } from '../support/clock.js';
import type { Outbox } from './outbox.js';
import type { Role } from './stream-table.js';

/** The interval is the client's choice, and must not let it keep a server busy. */
const MIN_INTERVAL = 10;

export interface KeepAliveOptions {
  /** Milliseconds between KEEPALIVE frames. Default: 20,000. */
  interval: number;
  /** Milliseconds of silence after which the peer counts as dead. Default: 90,000. */
  lifetime: number;
}

export interface KeepAliveHost {
  readonly role: Role;
  readonly clock: Clock;
  readonly outbox: Pick<Outbox, 'push'>;
  readonly intake: { readonly isWaiting: boolean };
  readonly resumption: { readonly receivedPosition: number } | undefined;
  loseLink(reason: RSocketError): void;
}

/**
 * Sends and answers KEEPALIVE frames, and watches for a dead link. Any input counts as a sign of life:
 * on a slow link, the peer's KEEPALIVE may wait behind its data for longer than the lifetime.
 */
export class KeepAlive {
  /** Answers come in order, so these two tell how far the peer has read. */
  asks = 0;
  answers = 0;
  private lastHeard = 0;
  private lastAsked = 0;
  private wasAsked = false;
  private cancel: CancelTimer | undefined;
  private pinging: { ask: number; resolve(): void; reject(error: Error): void } | undefined;

  constructor(
    private readonly host: KeepAliveHost,
    private readonly interval: number,
    private readonly lifetime: number,
  ) {}

  start(): void {
    this.answers = this.asks;
    this.heard();
    // rsocket-java sends an interval of 0 to turn keepalive off.
    if (this.interval > 0) this.schedule();
  }

  stop(): void {
    this.cancel?.();
    this.cancel = undefined;
    this.pinging?.reject(connectionError('The connection was lost'));
    this.pinging = undefined;
  }

  heard(): void {
    this.lastHeard = this.host.clock.now();
  }

  ask(): void {
    this.asks++;
    this.lastAsked = this.host.clock.now();
    this.send(true, NO_BYTES);
  }

  /** The round trip of a KEEPALIVE, in milliseconds. A later ping replaces this one. */
  async ping(): Promise<number> {
    this.ask();
    const start = this.lastAsked;
    await new Promise<void>((resolve, reject) => (this.pinging = { ask: this.asks, resolve, reject }));
    return this.host.clock.now() - start;
  }

  onFrame({ respond, data }: KeepAliveFrame): void {
    if (!respond) return this.onAnswer();
    this.wasAsked = true;
    this.send(false, data);
  }

  private onAnswer(): void {
    this.answers = Math.min(this.answers + 1, this.asks);
    if (!this.pinging || this.answers < this.pinging.ask) return;
    this.pinging.resolve();
    this.pinging = undefined;
  }

  private send(respond: boolean, data: Uint8Array): void {
    const receivedPosition = this.host.resumption?.receivedPosition ?? 0;
    this.host.outbox.push({ type: FrameType.KEEPALIVE, streamId: 0, respond, receivedPosition, data });
  }

  private get isSilent(): boolean {
    return this.lifetime > 0 && this.host.clock.now() - this.lastHeard >= this.lifetime;
  }

  private schedule(): void {
    this.cancel = this.host.clock.after(Math.max(this.interval, MIN_INTERVAL), () => this.onDue());
  }

  private onDue(): void {
    const { host } = this;
    this.schedule();
    if (host.intake.isWaiting) this.heard();
    // Silence counts once a question has gone unanswered. After this process was blocked, timers run
    // before the input that waited meanwhile.
    if (this.isSilent && this.lastAsked >= this.lastHeard) host.clock.nextTurn(() => this.giveUpIfSilent());
    // A server asks only a client that has not: one in a background tab, or one stuck behind its upload.
    if (host.role === 'client' || !this.wasAsked) this.ask();
    this.wasAsked = false;
  }

  private giveUpIfSilent(): void {
    if (!this.cancel || !this.isSilent) return;
    this.host.loseLink(connectionError(`The peer was silent for ${this.lifetime} ms (keepAlive.lifetime)`));
  }
}
