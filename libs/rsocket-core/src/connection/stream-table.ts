import { MAX_INT31 } from '../support/options.js';
import { SlotMap } from '../support/slot-map.js';

export type Role = 'client' | 'server';

/** A connection's live streams, and the ids for new ones: odd from the client, even from the server. */
export class StreamTable<Stream extends { id: number; key: number; readonly isRequester: boolean }> {
  /** The peer's requests, one-way ones included. */
  incoming = 0;
  outgoing = 0;
  /** The peer's one-way requests that have arrived whole, and wait or run. */
  oneWay = 0;
  private readonly byId = new SlotMap<Stream>();
  /** Streams that no frame can address: a channel that waits for its first item, a one-way handler. */
  private unlisted: SlotMap<Stream> | undefined;
  private unlistedSoFar = 0;
  private readonly firstId: number;
  private lastId: number;

  constructor(role: Role) {
    this.firstId = role === 'client' ? 1 : 2;
    this.lastId = this.firstId - 2;
  }

  get size(): number {
    return this.incoming + this.outgoing;
  }

  /** Whether this end has ever made a request. */
  get wasUsed(): boolean {
    return this.lastId > 0;
  }

  get(id: number): Stream | undefined {
    return this.byId.get(id);
  }

  /** Whether `id` is one that this end hands out. */
  isOurs(id: number): boolean {
    return id !== 0 && (id & 1) === (this.firstId & 1);
  }

  /** Ids wrap at 31 bits and skip those still in use. */
  nextId(): number {
    do this.lastId = this.lastId > MAX_INT31 - 2 ? this.firstId : this.lastId + 2;
    while (this.byId.get(this.lastId));
    return this.lastId;
  }

  add(stream: Stream): void {
    stream.key = stream.id || ++this.unlistedSoFar;
    (stream.id === 0 ? (this.unlisted ??= new SlotMap()) : this.byId).add(stream);
    this.count(stream, 1);
  }

  /** Does nothing for a stream that was never added. */
  delete(stream: Stream): void {
    if ((stream.id === 0 ? this.unlisted : this.byId)?.delete(stream)) this.count(stream, -1);
  }

  all(): Stream[] {
    return [...this.byId.values(), ...(this.unlisted?.values() ?? [])];
  }

  private count(stream: Stream, change: number): void {
    if (stream.isRequester) {
      this.outgoing += change;
    } else {
      this.incoming += change;
      if (stream.id === 0) this.oneWay += change;
    }
  }
}
