import type { Clock } from './internals.js';

/** Nothing runs, and no time passes, until the simulation says so. */
export class SimulatedClock implements Clock {
  readonly timers = new Set<{ due: number; task: () => void }>();
  private time = 0;
  private readonly turnTasks: (() => void)[] = [];
  private readonly promiseTasks: (() => void)[] = [];

  get hasTurn() {
    return this.turnTasks.length > 0;
  }

  now() {
    return this.time;
  }

  after(milliseconds: number, task: () => void) {
    // Rounding takes the jitter out of a 1 ms back-off, so that a seed always gives the same run.
    const timer = { due: this.time + Math.ceil(milliseconds), task };
    this.timers.add(timer);
    return () => void this.timers.delete(timer);
  }

  nextTurn(task: () => void) {
    this.turnTasks.push(task);
  }

  soon(task: () => void) {
    this.afterPromises(task);
  }

  afterPromises(task: () => void) {
    this.promiseTasks.push(task);
  }

  async settlePromises() {
    do {
      await new Promise(setImmediate);
    } while (runAll(this.promiseTasks));
  }

  turn() {
    runAll(this.turnTasks);
  }

  advance(milliseconds: number) {
    const end = this.time + milliseconds;
    for (;;) {
      const [next] = [...this.timers].sort((a, b) => a.due - b.due);
      if (!next || next.due > end) break;
      this.timers.delete(next);
      this.time = next.due;
      next.task();
    }
    this.time = end;
  }
}

function runAll(tasks: (() => void)[]) {
  const due = tasks.splice(0);
  for (const task of due) task();
  return due.length > 0;
}
