import { createHash } from 'node:crypto';
import type { GuardedStore } from './guarded-store.js';
import type { TokenFamily } from './token-store.js';

/** Derived, so that every try with one refresh token, on any instance, aims at the same record. */
export function successorOf(refreshId: string): string {
  return uuidFrom(`successor ${refreshId}`);
}

/**
 * Spends a refresh token, and says whether this was its first use. `stored` is the record's `refreshId`.
 *
 * A write that gets no answer may have happened, so there are two. The first reserves the successor and
 * can be repeated: if it fails, the caller gets 503 and may try again. The second spends the token, and
 * only one of several callers wins it.
 */
export async function rotate(
  guarded: GuardedStore,
  next: TokenFamily,
  used: string,
  stored: string,
): Promise<boolean> {
  const reserved = { ...next, refreshId: reservationOf(next.refreshId) };
  // In the order in which a record passes through them. It may move on between two tries.
  const states = [reservationOf(used), used, reserved.refreshId];
  if (!states.includes(stored)) return false;
  for (const state of states.slice(states.indexOf(stored))) {
    if (!(await guarded.ask((store) => store.rotate(reserved, state)))) continue;
    // With no answer the new token is good either way, since its reservation stands for it.
    return guarded.ask((store) => store.rotate(next, reserved.refreshId)).catch(() => true);
  }
  return false;
}

function reservationOf(refreshId: string): string {
  return uuidFrom(`reservation ${refreshId}`);
}

/** A store may keep it in a column of that type. */
function uuidFrom(text: string): string {
  const hex = createHash('sha256').update(text).digest('hex');
  return hex.replace(/^(.{8})(.{4}).(.{3}).(.{3})(.{12}).*/, '$1-$2-4$3-8$4-$5');
}
