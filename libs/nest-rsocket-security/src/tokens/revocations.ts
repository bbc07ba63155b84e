import { quote, type Logger } from 'nest-rsocket/core';
import { revoked } from '../connections/lapse.js';
import { cannotVerify } from '../errors.js';
import type { TokenStore, TokenStoreListener } from './token-store.js';

const PRUNE_INTERVAL = 60_000;
const UNREACHABLE = 'the token store is unreachable';

/** Turns the store's news into one AbortSignal for each family in use here. */
export class Revocations implements TokenStoreListener {
  private readonly watched = new Map<string, { controller: AbortController; until: number }>();
  private prunedAt = Date.now();

  constructor(
    readonly store: TokenStore,
    private readonly logger: Logger,
  ) {}

  /** Throws unless the family is alive. The signal works for a token that lasts `until` then. */
  async watch(familyId: string, until: number): Promise<AbortSignal> {
    this.prune();
    // Before the look-up, so that a revocation which overtakes its answer is not missed.
    let entry = this.watched.get(familyId);
    if (!entry) this.watched.set(familyId, (entry = { controller: new AbortController(), until }));
    entry.until = Math.max(entry.until, until);
    const { signal } = entry.controller;
    if (!(await this.ask((store) => store.get(familyId)))) this.onRevoked(familyId);
    signal.throwIfAborted();
    return signal;
  }

  async revoke(familyId: string): Promise<void> {
    await this.ask((store) => store.revoke(familyId));
    this.onRevoked(familyId);
  }

  /** A store that fails denies. */
  async ask<T>(question: (store: TokenStore) => Promise<T>): Promise<T> {
    try {
      return await question(this.store);
    } catch (error) {
      this.logger.warn(`The token store failed: ${quote((error as Error).message)}`);
      throw cannotVerify(UNREACHABLE, error);
    }
  }

  onRevoked(familyId: string): void {
    const entry = this.watched.get(familyId);
    this.watched.delete(familyId);
    entry?.controller.abort(revoked());
  }

  onUnreachable(): void {
    const [entries, reason] = [[...this.watched.values()], cannotVerify(UNREACHABLE)];
    this.watched.clear();
    for (const { controller } of entries) controller.abort(reason);
  }

  private prune(): void {
    const now = Date.now();
    if (now - this.prunedAt < PRUNE_INTERVAL) return;
    this.prunedAt = now;
    for (const [familyId, { until }] of this.watched) if (until < now) this.watched.delete(familyId);
  }
}
