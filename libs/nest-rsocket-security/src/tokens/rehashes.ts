import type { GuardedStore } from './guarded-store.js';
import type { TokenIssuing } from './token-setup.js';

const MAX_REHASHES = 16;

/** What to do, if the user's families would take a stronger hash for a new password. */
export function remedyForRehash({ revocations: { store }, signer }: TokenIssuing): string | undefined {
  if (!signer) return 'Set jwt.secret or tokens.privateKey';
  const remembers = store.has('saveRehash') && store.has('getRehash');
  return remembers ? undefined : 'Give tokens.store saveRehash and getRehash';
}

/** Rejects if the user's families would take the new hash for a new password. */
export async function saveRehash(
  tokens: TokenIssuing,
  name: string,
  oldStamp: string,
  newStamp: string,
): Promise<void> {
  const remedy = remedyForRehash(tokens);
  if (remedy) throw new Error(`A rehash would sign the user out. ${remedy}.`);
  const { revocations, signer, refreshLifetime } = tokens;
  const [before, after] = [oldStamp, newStamp].map((stamp) => signer!.sealStamp(name, stamp));
  // By then, with time to spare, each family has refreshed and taken the new stamp, or ended.
  await revocations.store.ask((store) => store.saveRehash!(after, before, Date.now() + 2 * refreshLifetime));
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
