import { describeError } from 'nest-rsocket/core';
import { logger } from './logger.js';

/** Unlike an EventEmitter, it lets no listener's failure reach the others, and can wait for async ones. */
export class Listeners<Events extends Record<string, (...args: never[]) => unknown>> {
  private readonly byEvent: { [Event in keyof Events]?: Events[Event][] } = {};

  on<Event extends keyof Events>(event: Event, listener: Events[Event]): void {
    (this.byEvent[event] ??= []).push(listener);
  }

  /** The arguments are made only if someone listens. */
  emit<Event extends keyof Events & string>(
    event: Event,
    args: () => Parameters<Events[Event]>,
  ): Promise<unknown> | undefined {
    const report = (error: unknown): void =>
      logger.error(`A listener of '${event}' failed: ${describeError(error)}`);
    const outcomes = this.byEvent[event]?.map((listener) =>
      (async () => await listener(...args()))().catch(report),
    );
    return outcomes && Promise.all(outcomes);
  }
}
