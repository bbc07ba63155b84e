import { setMaxListeners } from 'node:events';
import type { Connection } from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import { timerAt } from '../support/timer.js';
import { identityOf } from './callers.js';
import { lapseOf } from './lapse.js';

/** A request-response gets a moment to finish, or a sign-out could never send its own answer. */
const RESPONSE_GRACE = 500;
/** Signals of requests that have long ended are let go at the latest when there are this many more. */
const SPARE_SIGNALS = 1000;

/**
 * Ends a connection's requests when the credentials that opened them lapse. It has one timer, and looks
 * at the requests only when something has lapsed, so a request costs it two comparisons.
 */
export class ExpiryWatch {
  private timer: NodeJS.Timeout | undefined;
  private nextExpiry = Infinity;
  private readonly signals = new Set<AbortSignal>();
  private maxSignals = SPARE_SIGNALS;
  private stopped = false;

  constructor(private readonly connection: Connection) {
    connection.onClose(() => {
      this.stopped = true;
      this.reset();
    });
  }

  /** Call it once the request carries the identity. */
  watch({ expiresAt = Infinity, signal }: Identity): void {
    if (this.stopped) return;
    if (expiresAt < this.nextExpiry) {
      clearTimeout(this.timer);
      this.nextExpiry = expiresAt;
      this.timer = timerAt(expiresAt, this.sweep);
    }
    if (!signal || this.signals.has(signal)) return;
    this.signals.add(signal);
    // Each connection of its user listens.
    setMaxListeners(0, signal);
    signal.addEventListener('abort', this.sweep);
    if (this.signals.size > this.maxSignals) this.sweep();
  }

  private readonly sweep = (): void => {
    this.reset();
    this.maxSignals = Infinity;
    for (const request of this.connection.requests()) {
      const identity = identityOf(request);
      if (!identity) continue;
      const lapse = lapseOf(identity);
      const { interaction } = request;
      if (!lapse) this.watch(identity);
      else if (interaction === 'stream' || interaction === 'channel') request.fail(lapse);
      else if (interaction === 'request-response') {
        setTimeout(() => request.fail(lapse), RESPONSE_GRACE).unref();
      }
    }
    this.maxSignals = this.signals.size + SPARE_SIGNALS;
  };

  private reset(): void {
    clearTimeout(this.timer);
    this.nextExpiry = Infinity;
    for (const signal of this.signals) signal.removeEventListener('abort', this.sweep);
    this.signals.clear();
  }
}
