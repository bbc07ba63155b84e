import { MAX_INT31, checkWholeNumber } from '../support/options.js';
import type { Connection } from '../types.js';

/** A peer that needs leases from this end. */
export interface Lessee {
  readonly connection: Connection;
  /** What is left of its lease. */
  readonly remaining: number;
  /** Its requests in progress, canceled ones whose handlers still run included. */
  readonly active: number;
  /** Replaces its lease. Does nothing while it has no link. */
  grant(requests: number, timeToLive: number): void;
  /** Runs `task` after that many milliseconds, unless the connection has ended. It replaces an earlier task. */
  after(milliseconds: number, task: () => void): void;
}

/** Decides how many requests peers may make. A peer can make none until its first `grant`. */
export interface LeasePolicy {
  /** The peer has connected or resumed, and has no lease. After a resume, requests of its may still run. */
  onOpen(lessee: Lessee): void;
  /** Requests of its have started or ended. */
  onChange?(lessee: Lessee): void;
  /** It has no link, and its last request has ended. */
  onClose?(lessee: Lessee): void;
}

export interface ConcurrencyLeaseOptions {
  /** Requests in progress, over all connections that share the policy. Default: 1,024. */
  maxConcurrent?: number;
  /** Milliseconds. An unused lease is renewed or passed on after half of it. Default: 5,000. */
  timeToLive?: number;
}

/**
 * Keeps requests in progress under a limit, shared evenly. What peers may still send counts as if it
 * were running, so the limit holds whatever is on the wire.
 */
export function concurrencyLease({
  maxConcurrent = 1024,
  timeToLive = 5000,
}: ConcurrencyLeaseOptions = {}): LeasePolicy {
  checkWholeNumber('maxConcurrent', maxConcurrent);
  checkWholeNumber('timeToLive', timeToLive, 2);
  /** Each peer's running requests plus its lease. */
  const claims = new Map<Lessee, number>();
  /** The peers whose lease is used up, longest waiting first. */
  const waiting = new Set<Lessee>();
  let claimed = 0;

  const share = (): number => Math.max(1, Math.floor(maxConcurrent / claims.size));
  const recount = (lessee: Lessee): void => {
    const claim = lessee.active + lessee.remaining;
    claimed += claim - (claims.get(lessee) ?? 0);
    claims.set(lessee, claim);
  };
  const grant = (lessee: Lessee, requests: number): void => {
    lessee.grant(requests, timeToLive);
    recount(lessee);
    waiting.delete(lessee);
    if (requests > 0) lessee.after(timeToLive / 2, () => review(lessee));
  };
  const allowance = (lessee: Lessee): number =>
    Math.max(0, Math.min(share() - lessee.active, maxConcurrent - claimed + lessee.remaining));
  const serveWaiting = (): void => {
    for (const lessee of waiting) {
      if (claimed >= maxConcurrent) return;
      if (allowance(lessee) > 0) grant(lessee, allowance(lessee));
      // It has its share running, and is back in line when one of them ends.
      else waiting.delete(lessee);
    }
  };
  const update = (lessee: Lessee): void => {
    recount(lessee);
    if (lessee.remaining === 0) waiting.add(lessee);
    serveWaiting();
  };
  const review = (lessee: Lessee): void => {
    recount(lessee);
    if (lessee.remaining > 0) grant(lessee, waiting.size > 0 ? 0 : allowance(lessee));
    update(lessee);
  };

  return {
    onOpen(lessee) {
      recount(lessee);
      // Shares have shrunk. Replacing a lease can refuse requests that are on their way, so only in need.
      if (claimed >= maxConcurrent && claims.size <= maxConcurrent) {
        for (const [other, claim] of claims) {
          if (claim > share() && other.remaining > 0) grant(other, Math.max(0, share() - other.active));
        }
      }
      update(lessee);
    },
    onChange: update,
    onClose(lessee) {
      const shareBefore = share();
      claimed -= claims.get(lessee) ?? 0;
      claims.delete(lessee);
      waiting.delete(lessee);
      // Those who left the line with their share running now have room, though none of it may ever end.
      if (share() > shareBefore) {
        for (const other of claims.keys()) if (other.remaining === 0) waiting.add(other);
      }
      serveWaiting();
    },
  };
}

/** A client that honours leases has to grant them too. By default it holds its server back in nothing. */
export const UNLIMITED_LEASE: LeasePolicy = {
  onOpen: function renew(lessee) {
    lessee.grant(MAX_INT31, MAX_INT31);
    lessee.after(MAX_INT31 >>> 1, () => renew(lessee));
  },
};
