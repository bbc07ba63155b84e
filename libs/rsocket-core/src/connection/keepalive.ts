import type { CancelTimer, Clock } from '../support/clock.js';

/** The interval is the client's choice, and must not let it keep a server busy. */
const MIN_INTERVAL = 10;

export interface KeepAliveOptions {
  /** Milliseconds between KEEPALIVE frames. Default: 20,000. */
  interval: number;
  /** Milliseconds of silence after which the peer counts as dead. Default: 90,000. */
  lifetime: number;
}

export interface KeepAliveListener {
  onKeepAliveDue(): void;
  onSilence(lifetime: number): void;
}

/**
 * Watches for a dead link. Any input counts as a sign of life: on a slow link, the peer's KEEPALIVE
 * may wait behind its data for longer than the lifetime.
 */
export class KeepAlive {
  private lastHeard: number;
  private cancel: CancelTimer | undefined;

  constructor(
    private readonly options: KeepAliveOptions,
    private readonly clock: Clock,
    private readonly listener: KeepAliveListener,
  ) {
    this.lastHeard = clock.now();
    // rsocket-java sends an interval of 0 to turn keepalive off.
    if (options.interval > 0) this.schedule();
  }

  heard(): void {
    this.lastHeard = this.clock.now();
  }

  stop(): void {
    this.cancel?.();
    this.cancel = undefined;
  }

  private get silent(): boolean {
    return this.options.lifetime > 0 && this.clock.now() - this.lastHeard >= this.options.lifetime;
  }

  private schedule(): void {
    this.cancel = this.clock.after(Math.max(this.options.interval, MIN_INTERVAL), () => {
      this.schedule();
      this.listener.onKeepAliveDue();
      if (!this.silent) return;
      // After this process was blocked, timers run before the input that waited meanwhile.
      this.clock.nextTurn(() => this.cancel && this.silent && this.listener.onSilence(this.options.lifetime));
    });
  }
}
