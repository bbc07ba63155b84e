import { discard, isFromReplica, isRefusal, type Client } from './clients.js';
import { within } from './time-limit.js';

export const COMMAND_TIMEOUT = 2000;
/** Time to pass over several silent sentinels. */
const ATTEMPT_TIMEOUT = 15_000;
/** A silent network tells nobody that it has stopped carrying messages. */
const HEARTBEAT = 1000;
const OUTAGE_DELAY = { first: 50, longest: 1000 };
/** A wrong password or a missing permission waits for a person. */
const REFUSAL_DELAY = { first: 1000, longest: 8000 };

/** Connects a client, which then lasts no longer than the attempt. */
export type Connect = (client: Client) => Promise<Client>;

export interface ConnectionRole {
  establish(connect: Connect): Promise<Client>;
  /** Rejects if the connection is of no more use. */
  probe(client: Client): Promise<unknown>;
  onUp(): void;
  onDown(error: Error, wasUp: boolean): void;
}

/** One connection, replaced whenever it fails. Each is a new client, which looks the address up anew. */
export class KeptConnection {
  client: Client | undefined;
  /** The clients of the current attempt. Events of earlier ones are ignored. */
  private attempt: Set<Client> | undefined;
  private failures = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly role: ConnectionRole) {}

  /** Resolves when the first attempt has ended, either way. */
  async open(): Promise<void> {
    const attempt = (this.attempt = new Set());
    try {
      const client = await within(
        ATTEMPT_TIMEOUT,
        this.role.establish((made) => this.connect(made, attempt)),
      );
      if (this.attempt !== attempt) return;
      if (client.status !== 'ready') throw new Error('the connection closed');
      for (const other of attempt) if (other !== client) discard(other);
      this.client = client;
      client.on('close', () => this.client === client && this.replace(new Error('the connection closed')));
      this.probeLater(client);
      this.role.onUp();
    } catch (error) {
      if (this.attempt === attempt) this.replace(error as Error);
    }
  }

  replace(error: Error): void {
    if (!this.attempt) return;
    const wasUp = this.client !== undefined;
    this.close();
    const { first, longest } = isRefusal(error) && !isFromReplica(error) ? REFUSAL_DELAY : OUTAGE_DELAY;
    this.timer = setTimeout(() => void this.open(), Math.min(first * 2 ** this.failures++, longest));
    this.role.onDown(error, wasUp);
  }

  close(): void {
    clearTimeout(this.timer);
    this.attempt?.forEach(discard);
    this.attempt = this.client = undefined;
  }

  private async connect(client: Client, attempt: Set<Client>): Promise<Client> {
    if (this.attempt !== attempt) throw new Error('the attempt was given up');
    attempt.add(client);
    // `connect()` says only that the connection closed. The reason comes as an event.
    let reason: Error | undefined;
    client.on('error', (error: Error) => (reason ??= error));
    await client.connect().catch((error: Error) => Promise.reject(reason ?? error));
    return client;
  }

  private probeLater(client: Client): void {
    const probe = async (): Promise<void> => {
      try {
        await within(COMMAND_TIMEOUT, this.role.probe(client));
        if (this.client !== client) return;
        this.failures = 0;
        this.probeLater(client);
      } catch (error) {
        if (this.client === client) this.replace(error as Error);
      }
    };
    this.timer = setTimeout(() => void probe(), HEARTBEAT).unref();
  }
}
