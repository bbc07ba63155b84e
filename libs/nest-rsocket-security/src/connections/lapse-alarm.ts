import { setMaxListeners } from 'node:events';
import type { Identity } from '../authentication/authenticator.js';
import { timerAt } from '../support/timer.js';

/** One timer for many identities. It may ring early, so `ring` looks for itself, and sets it again. */
export class LapseAlarm {
  private timer: NodeJS.Timeout | undefined;
  private nextExpiry = Infinity;
  private readonly signals = new Set<AbortSignal>();

  constructor(private readonly ring: () => void) {}

  get signalCount(): number {
    return this.signals.size;
  }

  set({ expiresAt = Infinity, signal }: Identity): void {
    if (expiresAt < this.nextExpiry) {
      clearTimeout(this.timer);
      this.nextExpiry = expiresAt;
      this.timer = timerAt(expiresAt, this.ring);
    }
    if (!signal || this.signals.has(signal)) return;
    this.signals.add(signal);
    // Each connection of its user listens.
    setMaxListeners(0, signal);
    signal.addEventListener('abort', this.ring);
  }

  clear(): void {
    clearTimeout(this.timer);
    this.nextExpiry = Infinity;
    for (const signal of this.signals) signal.removeEventListener('abort', this.ring);
    this.signals.clear();
  }
}
