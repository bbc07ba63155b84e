import { ErrorCode, RSocketError } from '../errors.js';
import { Call } from '../requester/call.js';
import type { CallPlan } from '../requester/call-plan.js';
import { Requester } from '../requester/requester.js';
import type { Platform } from '../settings.js';
import { checkWholeNumber } from '../support/options.js';
import {
  resolveClientSettings,
  type ClientSettings,
  type PortableClientOptions,
  type UrlOrOptions,
} from './options.js';
import { Pool, type AddressFinder } from './pool.js';
import type { ClientStatus, ErrorListener, StatusListener } from './status.js';

/** A client on any platform. It connects on `connect` or on its first call. */
export class PortableClient<Options extends PortableClientOptions> extends Requester {
  private readonly pool: Pool;

  /** @internal */
  constructor(
    [first, second]: UrlOrOptions<Options>,
    platformFor: (options: Options) => Platform,
    finderFor?: (options: Options, settings: ClientSettings) => AddressFinder | undefined,
  ) {
    const holdsUrl = typeof first === 'object' && first !== null && 'url' in first;
    const options = holdsUrl ? first : (second ?? ({} as Options));
    const settings = resolveClientSettings(options, platformFor(options));
    const pool = new Pool([holdsUrl ? first.url : first].flat(), settings, finderFor?.(options, settings));
    super((plan) => new Call(pool, withTimeout(plan, settings)).start(), settings, true);
    this.pool = pool;
  }

  get status(): ClientStatus {
    return this.pool.status.value;
  }

  /** Why it is reconnecting or disconnected. */
  get statusReason(): RSocketError | undefined {
    return this.pool.status.reason;
  }

  /** Returns a function that removes the listener. */
  onStatus(listener: StatusListener): () => void {
    return add(this.pool.status.statusListeners, listener);
  }

  /** Hears of each lost connection, failed attempt and refused resume. Returns a function that removes the listener. */
  onError(listener: ErrorListener): () => void {
    return add(this.pool.status.errorListeners, listener);
  }

  /** Resolves when a server has accepted the SETUP. */
  connect(): Promise<void> {
    return this.pool.connect();
  }

  /**
   * Resolves to the round trip in milliseconds, and connects first if need be. Any RSocket server answers.
   * It waits for `timeout`, or else for the client's, or else for `limits.waitTimeout`.
   */
  ping({ timeout }: { timeout?: number } = {}): Promise<number> {
    const { clock, limits, timeout: usual } = this.pool.settings;
    return new Promise((resolve, reject) => {
      const limit = checkWholeNumber('timeout', timeout ?? usual ?? limits.waitTimeout);
      const options = { code: ErrorCode.CANCELED, status: 504 };
      const cancel = clock.after(limit, () =>
        reject(new RSocketError(`The ping timed out after ${limit} ms`, options)),
      );
      void this.pool.ping().then(resolve, reject).finally(cancel);
    });
  }

  /** Replaces the servers. A connection to one that is left out finishes its streams, and then closes. */
  setUrls(urls: readonly string[]): void {
    this.pool.setUrls(urls);
  }

  /**
   * Delivers the calls it has accepted and waits for their answers, for up to `gracePeriod`. Then it
   * ends the streams and the connections, and refuses calls until `connect`. It rejects if a server has
   * not read the one-way calls by then.
   */
  close(): Promise<void> {
    return this.pool.close();
  }
}

export async function connected<Client extends { connect(): Promise<void> }>(
  client: Client,
): Promise<Client> {
  await client.connect();
  return client;
}

function withTimeout(plan: CallPlan, { timeout }: ClientSettings): CallPlan {
  if (timeout === undefined || plan.options.timeout !== undefined) return plan;
  const isAnswered = plan.kind === 'request-response' || plan.kind === 'send';
  return isAnswered ? { ...plan, options: { ...plan.options, timeout } } : plan;
}

function add<Listener>(listeners: Set<Listener>, listener: Listener): () => void {
  listeners.add(listener);
  return () => void listeners.delete(listener);
}
