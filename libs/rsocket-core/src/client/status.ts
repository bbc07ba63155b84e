import type { RSocketError } from '../errors.js';
import { logged } from '../support/hooks.js';
import type { Logger } from '../support/log.js';

/** `'disconnected'` is final until `connect()` or a call starts over. */
export type ClientStatus = 'connecting' | 'connected' | 'reconnecting' | 'disconnected';

export type StatusListener = (status: ClientStatus, reason: RSocketError | undefined) => void;
export type ErrorListener = (error: RSocketError) => void;

/** A client's state, and who hears of it. */
export class Status {
  value: ClientStatus = 'disconnected';
  reason: RSocketError | undefined;
  readonly statusListeners = new Set<StatusListener>();
  readonly errorListeners = new Set<ErrorListener>();

  constructor(private readonly logger: Logger) {}

  set(value: ClientStatus, reason?: RSocketError): void {
    this.reason = reason;
    if (value === this.value) return;
    this.value = value;
    for (const listener of [...this.statusListeners]) this.tell(() => listener(value, reason));
  }

  report(error: RSocketError): void {
    for (const listener of [...this.errorListeners]) this.tell(() => listener(error));
  }

  whenConnected(): Promise<void> {
    return new Promise((resolve, reject) => {
      const listener: StatusListener = (value, reason) => {
        if (value !== 'connected' && value !== 'disconnected') return;
        this.statusListeners.delete(listener);
        if (value === 'connected') resolve();
        else reject(reason!);
      };
      this.statusListeners.add(listener);
      listener(this.value, this.reason);
    });
  }

  private tell(task: () => unknown): void {
    void logged('A listener of the client', this.logger, task);
  }
}
