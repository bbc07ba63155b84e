import { isIP } from 'node:net';
import { messageOf } from '../errors.js';
import type { Settings } from '../settings.js';
import type { CancelTimer } from '../support/clock.js';
import { printable } from '../support/log.js';
import { checkWholeNumber } from '../support/options.js';
import { hostOf, pinned } from '../transports/node-sockets.js';
import { displayUrl, resolveUrl } from '../transports/url.js';
import { Dns } from './dns.js';
import type { AddressFinder } from './pool.js';

const DEFAULT_INTERVAL = 30_000;
/** After a lost server it asks early, but no sooner than this after its last question. */
const MIN_GAP = 1000;
const ANSWER_TIMEOUT = 5000;
const SECURE = ['tls:', 'wss:'];

/** Where a client finds its servers. */
export interface DiscoveryOptions {
  /** Gives the servers' URLs for one of the client's. Default: the addresses of its host, from DNS. */
  resolve?: (url: string) => readonly string[] | Promise<readonly string[]>;
  /** Milliseconds between two questions. Default: 30,000. */
  interval?: number;
}

/** Asks for the servers behind each URL again and again. A failed or empty answer keeps the last one. */
export class Discovery implements AddressFinder {
  private readonly resolve: DiscoveryOptions['resolve'];
  private readonly interval: number;
  private readonly dns = new Dns();
  private readonly known = new Map<string, string[]>();
  private readonly failing = new Set<string>();
  /** Answers to an earlier one are ignored. */
  private task: { urls: readonly string[]; onAddresses(addresses: string[]): void } | undefined;
  /** Set between two questions. */
  private next: { cancel: CancelTimer; since: number } | undefined;
  private readonly timeouts = new Set<CancelTimer>();

  constructor(
    options: true | DiscoveryOptions,
    private readonly settings: Settings,
  ) {
    const { resolve, interval = DEFAULT_INTERVAL } = options === true ? {} : options;
    if (
      (options !== true && typeof options !== 'object') ||
      (resolve !== undefined && typeof resolve !== 'function')
    ) {
      throw new TypeError(
        'The option discovery is true, or { resolve, interval } with a function that gives URLs.',
      );
    }
    this.resolve = resolve;
    this.interval = checkWholeNumber('discovery.interval', interval);
  }

  follow(urls: readonly string[], onAddresses: (addresses: string[]) => void): void {
    this.stop();
    for (const url of this.known.keys()) if (!urls.includes(url)) this.known.delete(url);
    this.task = { urls, onAddresses };
    void this.settings.contexts.clean().runInAsyncScope(() => this.ask());
  }

  refresh(): void {
    if (this.next) this.askAfter(Math.min(MIN_GAP, this.interval), this.next.since);
  }

  stop(): void {
    this.next?.cancel();
    this.task = this.next = undefined;
    for (const cancel of this.timeouts) cancel();
    this.timeouts.clear();
    this.dns.cancel();
  }

  private askAfter(delay: number, since: number): void {
    const { clock, contexts } = this.settings;
    this.next?.cancel();
    const ask = (): void => void contexts.clean().runInAsyncScope(() => this.ask());
    this.next = { cancel: clock.after(Math.max(0, since + delay - clock.now()), ask), since };
  }

  private async ask(): Promise<void> {
    const { task } = this;
    const since = this.settings.clock.now();
    this.next = undefined;
    const lists = await Promise.all(task!.urls.map((url) => this.addressesFor(url)));
    if (task !== this.task) return;
    this.askAfter(this.interval, since);
    task!.onAddresses(lists.flat());
  }

  /** With no answer yet, the URL itself is tried, and says best what is wrong. */
  private async addressesFor(address: string): Promise<string[]> {
    const { task } = this;
    try {
      const found = await this.inTime(this.find(address));
      if (found.length === 0) throw new Error('the answer is empty');
      if (task !== this.task) return [];
      // DNS rotates its answers, and with `balance: 'failover'` a new order would be a new connection.
      this.known.set(address, this.resolve ? found : found.sort());
      this.failing.delete(address);
    } catch (error) {
      if (task !== this.task) return [];
      const problem = `Discovery for ${displayUrl(this.parse(address))} failed, and keeps the servers it has`;
      if (!this.failing.has(address)) this.settings.logger.warn(`${problem}: ${printable(messageOf(error))}`);
      this.failing.add(address);
    }
    return this.known.get(address) ?? [address];
  }

  private async find(address: string): Promise<string[]> {
    const url = this.parse(address);
    if (!this.resolve) {
      if (isIP(hostOf(url)) || url.protocol === 'memory:') return [address];
      return (await this.dns.addressesOf(url.hostname)).map((ip) => pinned(url, ip));
    }
    const given: unknown = await this.resolve(address);
    if (!Array.isArray(given)) throw new TypeError('discovery.resolve must give an array of URLs');
    return given.map((one: string) => this.under(url, this.parse(one)));
  }

  /** A server that is given by its IP address must still prove the name that the client was given. */
  private under(name: URL, found: URL): string {
    if (SECURE.includes(name.protocol) && !SECURE.includes(found.protocol)) {
      throw new Error(`${displayUrl(found)} has no TLS, and the client's URL asks for it`);
    }
    const ip = hostOf(found);
    if (!SECURE.includes(found.protocol) || !isIP(ip) || isIP(hostOf(name))) return found.href;
    found.hostname = name.hostname;
    return pinned(found, ip);
  }

  private parse(address: string): URL {
    return resolveUrl(address, this.settings.transports, 'connect').url;
  }

  private inTime<T>(answer: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      const cancel = this.settings.clock.after(ANSWER_TIMEOUT, () =>
        reject(new Error(`no answer in ${ANSWER_TIMEOUT} ms`)),
      );
      this.timeouts.add(cancel);
      void answer.then(resolve, reject).finally(() => this.timeouts.delete(cancel) && cancel());
    });
  }
}
