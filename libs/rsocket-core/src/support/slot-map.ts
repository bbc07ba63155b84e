const MIN_SLOTS = 4;
const MAX_SLOTS = 8192;
/** What an empty map may keep from its busiest moment. */
const MAX_IDLE_SLOTS = 1024;

/**
 * Finds items by keys that mostly count up, and that soon go again.
 *
 * A `Map` under such churn rebuilds its table over and over, and the tables that it leaves in V8's old
 * generation keep finished requests alive until a full collection. Here an item takes the slot of its
 * key's low bits, and only one that is still there when the keys come round moves to a `Map`.
 */
export class SlotMap<Item extends { readonly key: number }> {
  private slots = emptySlots<Item>(MIN_SLOTS);
  private displaced: Map<number, Item> | undefined;
  private size = 0;

  get(key: number): Item | undefined {
    const item = this.slots[this.slotOf(key)];
    return item?.key === key ? item : this.displaced?.get(key);
  }

  /** Its key must be free, and stay the same until `delete`. */
  add(item: Item): void {
    // Stream ids go up by two, so half the slots serve each direction.
    if (++this.size * 2 > this.slots.length && this.slots.length < MAX_SLOTS) {
      this.resize(this.slots.length * 2);
    }
    this.place(item);
  }

  /** False if it was not here. */
  delete(item: Item): boolean {
    const slot = this.slotOf(item.key);
    if (this.slots[slot] === item) this.slots[slot] = undefined;
    else if (this.displaced?.get(item.key) === item) this.displaced.delete(item.key);
    else return false;
    if (--this.size === 0 && this.slots.length > MAX_IDLE_SLOTS) this.resize(MAX_IDLE_SLOTS);
    return true;
  }

  /** By key. */
  values(): Item[] {
    const items = [...this.slots.filter((item) => item !== undefined), ...(this.displaced?.values() ?? [])];
    return items.sort((a, b) => a.key - b.key);
  }

  private slotOf(key: number): number {
    return key & (this.slots.length - 1);
  }

  private place(item: Item): void {
    const slot = this.slotOf(item.key);
    const older = this.slots[slot];
    if (older) (this.displaced ??= new Map()).set(older.key, older);
    this.slots[slot] = item;
  }

  private resize(slotCount: number): void {
    const items = this.values();
    this.slots = emptySlots(slotCount);
    this.displaced = undefined;
    for (const item of items) this.place(item);
  }
}

function emptySlots<Item>(count: number): (Item | undefined)[] {
  return new Array<Item | undefined>(count).fill(undefined);
}
