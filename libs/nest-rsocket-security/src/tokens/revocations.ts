import { AsyncResource } from 'node:async_hooks';
import { revoked } from '../connections/lapse.js';
import { storeUnreachable, type GuardedStore } from './guarded-store.js';
import type { TokenStoreListener } from './token-store.js';

/** A store that is flushed, evicts or fails over loses records without a word. */
const REVIEW_INTERVAL = 5000;
const REVIEW_BATCH = 100;
/** Outlasts one review that fails, but not two, nor one that stalls. */
const MAX_UNCONFIRMED = 9000;

interface Watched {
  readonly controller: AbortController;
  until: number;
  confirmedAt: number;
}

/** Turns the store's news into one AbortSignal for each family in use here. */
export class Revocations implements TokenStoreListener {
  private readonly watched = new Map<string, Watched>();
  private isReviewDue = false;
  /** Reviews belong to no request, though one starts them. */
  private readonly context = new AsyncResource('TokenReview');

  constructor(readonly store: GuardedStore) {}

  /** Throws unless the family is alive. The signal works for a token that lasts `until` then. */
  async watch(familyId: string, until: number): Promise<AbortSignal> {
    // Before the look-up, so that a revocation which overtakes its answer is not missed.
    const entry = this.watched.get(familyId) ?? { controller: new AbortController(), until, confirmedAt: 0 };
    this.watched.set(familyId, entry);
    entry.until = Math.max(entry.until, until);
    this.reviewLater();
    this.note(familyId, entry, await this.store.ask((store) => store.get(familyId)));
    entry.controller.signal.throwIfAborted();
    return entry.controller.signal;
  }

  async revoke(familyId: string): Promise<void> {
    await this.store.ask((store) => store.revoke(familyId));
    this.onRevoked(familyId);
  }

  onRevoked(familyId: string): void {
    if (this.watched.has(familyId)) this.end(familyId, revoked());
  }

  onUnreachable(): void {
    const reason = storeUnreachable();
    for (const familyId of [...this.watched.keys()]) this.end(familyId, reason);
  }

  private end(familyId: string, reason: Error): void {
    const entry = this.watched.get(familyId);
    this.watched.delete(familyId);
    entry?.controller.abort(reason);
  }

  private note(familyId: string, entry: Watched, record: unknown): void {
    if (record) entry.confirmedAt = Date.now();
    else this.onRevoked(familyId);
  }

  private reviewLater(): void {
    if (this.isReviewDue || this.watched.size === 0) return;
    this.isReviewDue = true;
    const review = async (): Promise<void> => {
      if (this.store.isClosed) return;
      await this.review();
      this.isReviewDue = false;
      this.reviewLater();
    };
    this.context.runInAsyncScope(() => setTimeout(() => void review(), REVIEW_INTERVAL).unref());
  }

  private async review(): Promise<void> {
    const startedAt = Date.now();
    for (const [familyId, { until }] of this.watched) if (until < startedAt) this.watched.delete(familyId);
    const entries = [...this.watched];
    const errors: unknown[] = [];
    // A whole batch of failures is an outage, and the rest would only add their timeouts.
    for (let from = 0; from < entries.length && errors.length < REVIEW_BATCH; from += REVIEW_BATCH) {
      const lookUps = entries.slice(from, from + REVIEW_BATCH).map(([familyId, entry]) =>
        this.store
          .askQuietly((store) => store.get(familyId))
          .then(
            (record) => this.note(familyId, entry, record),
            (error: unknown) => void errors.push(error),
          ),
      );
      await Promise.all(lookUps);
    }
    if (errors.length === 0 || this.store.isClosed) return;
    this.store.report(errors[0]);
    const [limit, reason] = [Math.min(startedAt, Date.now() - MAX_UNCONFIRMED), storeUnreachable()];
    for (const [familyId, entry] of entries) {
      if (entry.confirmedAt < limit && this.watched.get(familyId) === entry) this.end(familyId, reason);
    }
  }
}
