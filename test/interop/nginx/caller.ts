import { RSocketClient, type RSocketError } from 'nest-rsocket';
import { lastValueFrom, type Observable, type Subscription } from 'rxjs';
import { Mailbox } from '../../support/events.js';

const PAUSE_MS = 20;
let nextId = 0;

interface Call {
  id: number;
  kind: 'unmarked' | 'idempotent' | 'fire-and-forget';
  /** Whether the client took itself for connected when the call was made. */
  wasConnected: boolean;
  answer?: unknown;
  error?: RSocketError;
}

/** A client on default options that keeps making calls of each kind, and reads a stream that recovers. */
export class Caller {
  readonly calls: Call[] = [];
  readonly items: { n: number; pid: number }[] = [];
  private readonly client: RSocketClient;
  private readonly pending: Promise<unknown>[] = [];
  private readonly arrivals = new Mailbox<void>();
  private isConnected = false;
  private timer?: NodeJS.Timeout;
  private stream?: Subscription;

  constructor(url: string) {
    this.client = new RSocketClient({ url });
    this.client.status.subscribe((status) => (this.isConnected = status === 'connected'));
  }

  async start(): Promise<void> {
    const { client, items, arrivals } = this;
    await client.connect();
    this.stream = client.stream<Caller['items'][0]>('count', undefined, { recover: true }).subscribe({
      next: (item) => (items.push(item), arrivals.put()),
      error: (error) => arrivals.close(error),
    });
    this.timer = setInterval(() => {
      this.call('unmarked', (id) => client.send('work', id));
      this.call('idempotent', (id) => client.send('work', id, { idempotent: true }));
      this.call('fire-and-forget', (id) => client.emit('note', id));
    }, PAUSE_MS);
  }

  /** Waits for more items of the stream, and for the end of the calls made so far. */
  async progress(): Promise<void> {
    this.arrivals.unread.length = 0;
    await this.arrivals.take(10);
    await Promise.all(this.pending.splice(0));
  }

  async close(): Promise<void> {
    clearInterval(this.timer);
    this.stream?.unsubscribe();
    // Its answer shows that the last fire-and-forget before it has run.
    this.call('unmarked', (id) => this.client.send('work', id));
    await Promise.all(this.pending);
    await this.client.close();
  }

  private call(kind: Call['kind'], make: (id: number) => Observable<unknown>): void {
    const call: Call = { id: nextId++, kind, wasConnected: this.isConnected };
    this.calls.push(call);
    this.pending.push(
      lastValueFrom(make(call.id), { defaultValue: undefined }).then(
        (answer) => (call.answer = answer),
        (error) => (call.error = error),
      ),
    );
  }
}
