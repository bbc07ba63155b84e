import type { RSocketError } from '../errors.js';
import type { Settings } from '../settings.js';
import { Condition } from '../support/condition.js';
import type { Session } from './session.js';

/** The sessions of a server or a client, each until its last handler has settled. */
export class Sessions {
  readonly open = new Set<Session>();
  /** Closed ones that still have work. */
  readonly finishing = new Set<Session>();
  readonly progress = new Condition();

  constructor(private readonly settings: Pick<Settings, 'clock' | 'gracePeriod'>) {}

  get size(): number {
    return this.open.size + this.finishing.size;
  }

  onClose(session: Session): void {
    this.open.delete(session);
    this.finishing.add(session);
    this.progress.notify();
  }

  onFinished(session: Session): void {
    this.finishing.delete(session);
    this.progress.notify();
  }

  /**
   * Closes them all, and waits for their handlers until `deadline`. Clean-up that begins only now, such as
   * the `finally` of an endless generator, gets a grace period of its own.
   */
  async close(reason: RSocketError, deadline: number): Promise<void> {
    const { clock, gracePeriod } = this.settings;
    const cut = [...this.open];
    for (const session of cut) session.engine.close(reason);
    const stopped = Promise.all(cut.map((session) => session.whenStopped(gracePeriod)));
    if (deadline > clock.now()) {
      await this.progress.within(clock, deadline - clock.now(), () => this.size === 0);
    }
    for (const session of this.finishing) session.onEvicted(reason);
    await stopped;
    for (const session of this.finishing) session.abandonCleanUp();
  }
}
