export type CancelTimer = () => void;

/** Time and scheduling, injected so that the engine can be driven step by step. */
export interface Clock {
  /** Milliseconds that never run backwards. */
  now(): number;
  after(milliseconds: number, task: () => void): CancelTimer;
  /** Runs `task` once the event loop has polled for input. */
  nextTurn(task: () => void): void;
  /** Runs `task` once the promises that can settle have settled, in this turn if the runtime allows. */
  afterPromises(task: () => void): void;
  /** Runs `task` as early as the runtime allows, once the code that is running has returned. */
  soon(task: () => void): void;
}

export const timers: Pick<Clock, 'now' | 'after'> = {
  now: () => performance.now(),
  after(milliseconds, task) {
    const timer = setTimeout(task, milliseconds);
    return () => clearTimeout(timer);
  },
};
