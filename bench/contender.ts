import type { Message } from './messages.js';

/** One connection. A contender leaves out what it cannot do, and workloads that need it pass it by. */
export interface BenchClient {
  /** Resolves to the server's echo. */
  request?(message: Message): Promise<unknown>;
  /** Asks for `messages(count)`, and resolves after the last. `onItem` does not throw. */
  stream?(count: number, onItem: (item: unknown) => void): Promise<void>;
}

/** The two halves run in separate processes, whose end is all the cleaning up they need. */
export interface Contender {
  /** Listens on a free loopback port, and resolves to the address for `connect`. */
  serve(): Promise<string>;
  connect(address: string): Promise<BenchClient>;
}

export const HOST = '127.0.0.1';
