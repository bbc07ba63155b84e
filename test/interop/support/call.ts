import { Mailbox } from './observations.js';

export type Signal = { value: unknown } | { error: Error } | 'complete';

export interface Controls {
  request(demand: number): void;
  cancel(): void;
}

/** A call made by a peer, as that peer's subscriber sees it. */
export class Call {
  readonly signals = new Mailbox<Signal>();

  constructor(private readonly controls: Controls) {}

  request(demand: number): void {
    this.controls.request(demand);
  }

  cancel(): void {
    this.controls.cancel();
  }

  /** The next `count` values, or fewer if the call completes. Rejects with the call's error. */
  async take(count: number): Promise<any[]> {
    const values = [];
    while (values.length < count) {
      const signal = await this.signals.take();
      if (signal === 'complete') break;
      if ('error' in signal) throw signal.error;
      values.push(signal.value);
    }
    return values;
  }

  /** The remaining values, once the call has completed. */
  all(): Promise<any[]> {
    return this.take(Infinity);
  }
}
