import type { Clock } from './clock.js';

/** Lets one task wait until something holds. Whoever may have made it so calls `notify`. */
export class Condition {
  private wake: (() => void) | undefined;

  notify(): void {
    this.wake?.();
  }

  async until(holds: () => boolean): Promise<void> {
    while (!holds()) await new Promise<void>((resolve) => (this.wake = resolve));
    this.wake = undefined;
  }

  /** The same, but gives up after `milliseconds`. */
  async within(clock: Clock, milliseconds: number, holds: () => boolean): Promise<void> {
    let expired = false;
    const cancel = clock.after(milliseconds, () => {
      expired = true;
      this.notify();
    });
    await this.until(() => expired || holds());
    cancel();
  }
}
