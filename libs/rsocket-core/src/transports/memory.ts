import { copy, randomBytes, toHex } from '../support/bytes.js';
import { Queue } from '../support/queue.js';
import type { Duplex, DuplexListener, Transport } from './transport.js';

/** Like a socket's buffer: a reader that pauses stops the writer once this much is unread. */
const CAPACITY = 64 * 1024;

class MemoryDuplex implements Duplex {
  readonly framed = false;
  readonly peer = { address: 'memory' };
  other!: MemoryDuplex;
  private listener: DuplexListener | undefined;
  private readonly unread = new Queue<Uint8Array>();
  private unreadBytes = 0;
  private paused = false;
  private scheduled = false;
  private writerWaits = false;
  private state: 'open' | 'ending' | 'closed' = 'open';

  start(listener: DuplexListener): void {
    this.listener = listener;
    this.schedule();
  }

  write(chunks: readonly Uint8Array[]): boolean {
    const reader = this.other;
    if (reader.state !== 'open') return true;
    for (const chunk of chunks) {
      reader.unread.push(copy(chunk));
      reader.unreadBytes += chunk.length;
    }
    reader.schedule();
    reader.writerWaits = reader.unreadBytes >= CAPACITY;
    return !reader.writerWaits;
  }

  pause(): void {
    this.paused = true;
  }

  resume(): void {
    this.paused = false;
    this.schedule();
  }

  close(): void {
    this.unread.clear();
    for (const end of [this, this.other]) {
      if (end.state === 'open') end.state = 'ending';
      end.schedule();
    }
  }

  destroy(): void {
    this.close();
  }

  private schedule(): void {
    if (this.scheduled) return;
    this.scheduled = true;
    setImmediate(() => this.deliver());
  }

  private deliver(): void {
    this.scheduled = false;
    if (!this.listener || this.state === 'closed') return;
    while (!this.paused && this.unread.length > 0) {
      const chunk = this.unread.shift()!;
      this.unreadBytes -= chunk.length;
      this.listener.onBytes(chunk);
    }
    if (this.unread.length > 0) return;
    if (this.state === 'ending') {
      this.state = 'closed';
      this.listener.onClose();
    } else if (this.writerWaits) {
      this.writerWaits = false;
      this.other.listener?.onDrain();
    }
  }
}

type Listeners = Map<string, (duplex: Duplex) => void>;

/** Global, so that the ESM and the CommonJS build find each other's servers. */
function listeners(): Listeners {
  const key = Symbol.for('nest-rsocket.memory-listeners');
  return ((globalThis as Record<symbol, Listeners | undefined>)[key] ??= new Map() as Listeners);
}

/** `memory://name`, within one process. Listening on `memory://` picks a free name. */
export const memoryTransport: Transport = {
  async connect(url) {
    const accept = listeners().get(url.host);
    if (!accept) throw new Error('no server in this process listens there');
    const [near, far] = [new MemoryDuplex(), new MemoryDuplex()];
    near.other = far;
    far.other = near;
    accept(far);
    return near;
  },

  async listen(url, context) {
    const name = url.host || toHex(randomBytes(8));
    if (listeners().has(name)) throw new Error('another server in this process has that name');
    listeners().set(name, (duplex) => context.accept(duplex));
    return { address: `memory://${name}`, close: () => void listeners().delete(name) };
  },
};
