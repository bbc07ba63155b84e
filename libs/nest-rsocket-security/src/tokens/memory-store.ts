import type { TokenFamily, TokenStore, TokenStoreListener } from './token-store.js';

/** Past this, a user's least recently refreshed sign-in ends, so that no one account can fill the memory. */
const MAX_FAMILIES_PER_USER = 1000;

/** For one process. A restart signs everybody out. */
export class MemoryTokenStore implements TokenStore {
  /** In order of their last write, so that none stays longer than `refreshLifetime` after it. */
  private readonly families = new Map<string, TokenFamily>();
  private readonly idsByUser = new Map<string, Set<string>>();
  private readonly rehashes = new Map<string, { oldStamp: string; expiresAt: number }>();
  private listener: TokenStoreListener | undefined;

  open(listener: TokenStoreListener): void {
    this.listener = listener;
  }

  async create(family: TokenFamily): Promise<void> {
    for (const oldest of this.families.values()) {
      if (oldest.expiresAt > Date.now()) break;
      this.remove(oldest.id);
    }
    const ids = this.put(family);
    if (ids.size > MAX_FAMILIES_PER_USER) await this.revoke(ids.values().next().value!);
  }

  async get(familyId: string): Promise<TokenFamily | undefined> {
    const family = this.families.get(familyId);
    return family && family.expiresAt > Date.now() ? family : undefined;
  }

  async rotate(family: TokenFamily, usedRefreshId: string): Promise<boolean> {
    if (this.families.get(family.id)?.refreshId !== usedRefreshId) return false;
    this.remove(family.id);
    this.put(family);
    return true;
  }

  async revoke(familyId: string): Promise<void> {
    this.remove(familyId);
    this.listener?.onRevoked(familyId);
  }

  async *familiesOf(name: string): AsyncGenerator<string[]> {
    yield [...(this.idsByUser.get(name) ?? [])];
  }

  async saveRehash(newStamp: string, oldStamp: string, expiresAt: number): Promise<void> {
    for (const [stamp, oldest] of this.rehashes) {
      if (oldest.expiresAt > Date.now()) break;
      this.rehashes.delete(stamp);
    }
    this.rehashes.set(newStamp, { oldStamp, expiresAt });
  }

  async getRehash(newStamp: string): Promise<string | undefined> {
    return this.rehashes.get(newStamp)?.oldStamp;
  }

  private put(family: TokenFamily): Set<string> {
    const ids = this.idsByUser.get(family.name) ?? new Set();
    this.families.set(family.id, family);
    this.idsByUser.set(family.name, ids.add(family.id));
    return ids;
  }

  private remove(familyId: string): void {
    const family = this.families.get(familyId);
    if (!family) return;
    this.families.delete(familyId);
    const ids = this.idsByUser.get(family.name)!;
    ids.delete(familyId);
    if (ids.size === 0) this.idsByUser.delete(family.name);
  }
}
