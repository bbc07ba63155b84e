// How the application's code is called: in the right async context, and with no way to harm its caller.

import { ignore, isPromise, type Observer } from './async.js';
import { describeError, type Logger } from './log.js';

/** An async context, such as Node's AsyncLocalStorage follows. */
export interface Scope {
  runInAsyncScope<Args extends unknown[], Result>(
    task: (...args: Args) => Result,
    self?: unknown,
    ...args: Args
  ): Result;
}

/** Tells the work that one task has started from all other work, until `end`. */
export interface Trail {
  follow<Result>(task: () => Result): Result;
  isHere(): boolean;
  end(): void;
}

export interface Contexts {
  trail(): Trail;
  current(): Scope;
  /** A new one that holds nothing of anyone's. */
  clean(): Scope;
  /** Lets any number of handlers listen to a signal without a warning. */
  share(signal: AbortSignal): void;
}

const NO_SCOPE: Scope = { runInAsyncScope: (task, self, ...args) => task.apply(self, args) };
export const NO_CONTEXTS: Contexts = {
  current: () => NO_SCOPE,
  clean: () => NO_SCOPE,
  share: ignore,
  // With no way to tell, any work meanwhile may be the task's.
  trail() {
    let isOpen = true;
    return { follow: (task) => task(), isHere: () => isOpen, end: () => void (isOpen = false) };
  },
};

/* eslint-disable @typescript-eslint/unbound-method -- the scope calls each on the observer */
export class ScopedObserver<T> implements Observer<T> {
  constructor(
    private readonly observer: Observer<T>,
    private readonly scope: Scope,
  ) {}

  next(value: T): void {
    this.scope.runInAsyncScope(this.observer.next, this.observer, value);
  }

  error(error: unknown): void {
    this.scope.runInAsyncScope(this.observer.error, this.observer, error);
  }

  complete(): void {
    this.scope.runInAsyncScope(this.observer.complete, this.observer);
  }
}
/* eslint-enable @typescript-eslint/unbound-method */

/** What `task` throws or rejects with goes to `onError`. If it is async, a promise tells when it is over. */
export function guarded(
  task: () => unknown,
  onError: (error: unknown) => void,
): Promise<unknown> | undefined {
  try {
    const outcome = task();
    if (isPromise(outcome)) return Promise.resolve(outcome).catch(onError);
  } catch (error) {
    onError(error);
  }
  return undefined;
}

export function logged(what: string, logger: Logger, task: () => unknown): Promise<unknown> | undefined {
  return guarded(task, (error) => logger.error(`${what} failed: ${describeError(error)}`));
}

/** A broken logger has nowhere to be reported. */
export function safeLogger(logger: Logger): Logger {
  return {
    warn: (message) => void guarded(() => logger.warn(message), ignore),
    error: (message) => void guarded(() => logger.error(message), ignore),
  };
}

const tasksBySignal = new WeakMap<AbortSignal, Set<() => void>>();

function runAbortTasks(this: AbortSignal): void {
  for (const task of tasksBySignal.get(this)!) task();
}

/** One listener serves all calls that share a signal, since Node warns of the eleventh. Returns the undoing. */
export function onAbort(signal: AbortSignal, task: () => void): () => void {
  if (signal.aborted) return (task(), ignore);
  const tasks = tasksBySignal.get(signal) ?? new Set();
  tasksBySignal.set(signal, tasks.add(task));
  if (tasks.size === 1) signal.addEventListener('abort', runAbortTasks);
  return () => {
    if (tasks.delete(task) && tasks.size === 0) signal.removeEventListener('abort', runAbortTasks);
  };
}
