import { connectionError } from '../errors.js';
import { FrameType, type KeepAliveFrame } from '../frames/frame.js';
import { NO_BYTES } from '../support/bytes.js';
import type { CancelTimer } from '../support/clock.js';
import type { Engine } from './engine.js';

/** The interval is the client's choice, and must not let it keep a server busy. */
const MIN_INTERVAL = 10;

export interface KeepAliveOptions {
  /** Milliseconds between KEEPALIVE frames. Default: 20,000. */
  interval: number;
  /** Milliseconds of silence after which the peer counts as dead. Default: 90,000. */
  lifetime: number;
}

/**
 * Sends and answers KEEPALIVE frames, and watches for a dead link. Any input counts as a sign of life:
 * on a slow link, the peer's KEEPALIVE may wait behind its data for longer than the lifetime.
 */
export class KeepAlive {
  private lastHeard = 0;
  private answered = false;
  private cancel: CancelTimer | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly interval: number,
    private readonly lifetime: number,
  ) {}

  start(): void {
    this.heard();
    // rsocket-java sends an interval of 0 to turn keepalive off.
    if (this.interval > 0) this.schedule();
    // SETUP has no acknowledgement, but a server answers a KEEPALIVE only once it has accepted.
    if (!this.engine.established) this.send(true);
  }

  stop(): void {
    this.cancel?.();
    this.cancel = undefined;
  }

  heard(): void {
    this.lastHeard = this.engine.clock.now();
  }

  send(respond: boolean, data = NO_BYTES): void {
    const receivedPosition = this.engine.resumption?.receivedPosition ?? 0;
    this.engine.send({ type: FrameType.KEEPALIVE, streamId: 0, respond, receivedPosition, data });
  }

  onFrame({ respond, receivedPosition, data }: KeepAliveFrame): void {
    const { engine } = this;
    if (respond) {
      this.answered = true;
      this.send(false, data);
    }
    if (engine.resumption) {
      engine.resumption.acknowledge(receivedPosition);
      engine.outbox.scheduleFlush();
    }
    if (engine.established) return;
    engine.established = true;
    engine.listener.onEstablished();
  }

  private get isSilent(): boolean {
    return this.lifetime > 0 && this.engine.clock.now() - this.lastHeard >= this.lifetime;
  }

  private schedule(): void {
    this.cancel = this.engine.clock.after(Math.max(this.interval, MIN_INTERVAL), () => this.onDue());
  }

  private onDue(): void {
    const { engine } = this;
    this.schedule();
    if (engine.intake.waitsForHandlers) this.heard();
    // A server speaks up only when the client's KEEPALIVE is stuck behind an upload.
    if (engine.role === 'client' || !this.answered) this.send(engine.role === 'client');
    this.answered = false;
    // After this process was blocked, timers run before the input that waited meanwhile.
    if (this.isSilent) engine.clock.nextTurn(() => this.giveUpIfSilent());
  }

  private giveUpIfSilent(): void {
    if (!this.cancel || !this.isSilent) return;
    this.engine.loseLink(connectionError(`The peer was silent for ${this.lifetime} ms (keepAlive.lifetime)`));
  }
}
