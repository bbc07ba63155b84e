import { NoAnswer, within } from 'nest-rsocket';
import { quote, type Logger, type RSocketError } from 'nest-rsocket/core';
import { cannotVerify } from '../errors.js';
import type { TokenStore, TokenStoreListener } from './token-store.js';

const TIMEOUT = 5000;

export function storeUnreachable(cause?: unknown): RSocketError {
  return cannotVerify('the token store is unreachable', cause);
}

/** Any store, with a limit on every wait. One that fails or stalls denies. */
export class GuardedStore {
  isClosed = false;
  private isOpen = false;

  constructor(
    private readonly store: TokenStore,
    private readonly logger: Logger,
  ) {}

  has(method: keyof TokenStore): boolean {
    return typeof this.store[method] === 'function';
  }

  /** A store that fails to open stops start-up. A slow one does not. */
  async open(listener: TokenStoreListener): Promise<void> {
    const opening = Promise.resolve(this.store.open(listener)).then(() => (this.isOpen = true));
    try {
      await within(TIMEOUT, opening);
    } catch (error) {
      if (!(error instanceof NoAnswer)) throw error;
      this.logger.error(`The token store did not open in ${TIMEOUT} ms. Tokens are refused until it does.`);
      opening.catch((reason: unknown) => this.report(reason));
    }
  }

  async ask<T>(question: (store: TokenStore) => Promise<T>): Promise<T> {
    try {
      return await this.askQuietly(question);
    } catch (error) {
      this.report(error);
      throw storeUnreachable(error);
    }
  }

  /** The limit applies to each page, since all of them together may rightly take long. */
  askForPages<T>(question: (store: TokenStore) => AsyncIterable<T>): AsyncIterable<T> {
    let pages: AsyncIterator<T> | undefined;
    const iterator: AsyncIterator<T> = {
      next: () => this.ask((store) => (pages ??= question(store)[Symbol.asyncIterator]()).next()),
      return: () => this.ask(async () => (await pages?.return?.()) ?? { done: true, value: undefined }),
    };
    return { [Symbol.asyncIterator]: () => iterator };
  }

  async askQuietly<T>(question: (store: TokenStore) => Promise<T>): Promise<T> {
    if (!this.isOpen) throw new Error('it is not open yet');
    return within(TIMEOUT, question(this.store));
  }

  report(error: unknown): void {
    this.logger.warn(
      `The token store failed: ${quote(String((error as Error | undefined)?.message ?? error))}`,
    );
  }

  async close(): Promise<void> {
    this.isClosed = true;
    await within(TIMEOUT, this.store.close?.()).catch((error: unknown) => this.report(error));
  }
}
