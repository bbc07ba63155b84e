import type { GuardedStore } from './guarded-store.js';
import type { TokenIssuing } from './token-setup.js';

const MAX_REHASHES = 16;

/** Rejects if the user's families would take the new hash for a new password. */
export async function saveRehash(
  { revocations: { store: guarded }, signer, refreshLifetime }: TokenIssuing,
  name: string,
  oldStamp: string,
  newStamp: string,
): Promise<void> {
  if (!signer)
    {throw new Error('A rehash would sign the user out: only an instance that signs tokens can do it.');}
  if (!guarded.has('saveRehash') || !guarded.has('getRehash')) {
    throw new Error('A rehash would sign the user out. Give tokens.store saveRehash and getRehash.');
  }
  const [before, after] = [oldStamp, newStamp].map((stamp) => signer.sealStamp(name, stamp));
  // By then, with time to spare, each family has refreshed and taken the new stamp, or ended.
  await guarded.ask((store) => store.saveRehash!(after, before, Date.now() + 2 * refreshLifetime));
}

/** Both are traced back, since two instances may rehash one password at once, and either's hash may stay. */
export async function isSamePassword(guarded: GuardedStore, one: string, other: string): Promise<boolean> {
  if (one === other) return true;
  const [ones, others] = await Promise.all([lineageOf(guarded, one), lineageOf(guarded, other)]);
  return ones.some((stamp) => others.includes(stamp));
}

async function lineageOf(guarded: GuardedStore, stamp: string): Promise<string[]> {
  const lineage = [stamp];
  while (lineage.length <= MAX_REHASHES) {
    const earlier = await guarded.ask(async (store) => store.getRehash?.(lineage.at(-1)!));
    if (!earlier) break;
    lineage.push(earlier);
  }
  return lineage;
}
