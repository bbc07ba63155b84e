import { randomInt } from 'node:crypto';
import { quote } from 'nest-rsocket/core';
import {
  copyOf,
  isCluster,
  isFromReplica,
  isRefusal,
  primariesOf,
  templateFrom,
  type Client,
} from './clients.js';
import type { RedisConnectionOptions } from './connection-options.js';
import { COMMAND_TIMEOUT, KeptConnection, type Connect } from './kept-connection.js';
import { NoAnswer, within } from './time-limit.js';

const START_UP_WAIT = 2 * COMMAND_TIMEOUT;
const SCAN_PAGE = 500;

export interface RedisLinkUser {
  /** The class that errors name. */
  readonly name: string;
  /** Starts all its keys and channels. */
  readonly prefix: string;
  /** The channels to listen to, read for each new connection. */
  channels(): string[];
  onMessage(channel: string, message: string): void;
  /** Messages may be missed from now until `isListening` is true again. */
  onDeaf(): void;
  /** Both connections are up, and only `channels` are listened to on a new one. */
  onReady?(): void;
  /** Called once for each kind of trouble in an outage. */
  report(trouble: string): void;
}

/** A connection for commands and one for messages, both kept to the primary, with a limit on every wait. */
export class RedisLink {
  private readonly commands: KeptConnection;
  private readonly subscriber: KeptConnection;
  private readonly reported = new Set<string>();
  /** An instance that only reads may be given a replica on purpose. */
  private hasSeenPrimary = false;

  private constructor(
    template: Client,
    private readonly user: RedisLinkUser,
  ) {
    this.commands = new KeptConnection({
      establish: async (connect) => this.probePrimary(await connect(copyOf(template))),
      probe: (client) => this.probePrimary(client),
      onUp: () => this.onUp(),
      onDown: (error, wasUp) => {
        this.report(error);
        // A former primary may never hear what the new one publishes.
        if (wasUp && isFromReplica(error)) this.subscriber.replace(error);
      },
    });
    this.subscriber = new KeptConnection({
      establish: (connect) => this.listen(template, connect),
      probe: (client) => client.ping(),
      onUp: () => this.onUp(),
      onDown: (error, wasUp) => {
        this.report(error);
        if (wasUp) user.onDeaf();
      },
    });
  }

  static async create(options: RedisConnectionOptions, user: RedisLinkUser): Promise<RedisLink> {
    return new RedisLink(await templateFrom(user.name, options), user);
  }

  get isListening(): boolean {
    return this.subscriber.client !== undefined;
  }

  get isConnected(): boolean {
    return this.commands.client !== undefined;
  }

  /** Resolves even if Redis is down, and keeps trying. */
  async open(): Promise<void> {
    await within(START_UP_WAIT, Promise.all([this.commands.open(), this.subscriber.open()])).catch(
      (error: Error) => this.report(error),
    );
  }

  /** Nothing is queued: without a connection, it rejects at once. */
  async run<T>(command: (client: Client) => Promise<T>): Promise<T> {
    const { client } = this.commands;
    if (!client) throw new Error('not connected to Redis');
    try {
      return await within(COMMAND_TIMEOUT, command(client));
    } catch (error) {
      const isLost = error instanceof NoAnswer || isFromReplica(error);
      if (isLost && this.commands.client === client) this.commands.replace(error as Error);
      throw error;
    }
  }

  /** Lasts as long as the connection for messages. Without one, it does nothing. */
  subscribe(channel: string, onListening: () => void): void {
    this.subscriber.client?.subscribe(channel).then(onListening, (error: Error) => this.report(error));
  }

  unsubscribe(channel: string): void {
    this.subscriber.client?.unsubscribe(channel).catch(() => undefined);
  }

  /** Every key that starts so, page by page. A key may come twice. */
  async *scan(start: string): AsyncGenerator<string[]> {
    const pattern = `${start.replace(/[\\*?[\]]/g, '\\$&')}*`;
    for (const primary of await this.run(async (client) => primariesOf(client))) {
      let cursor = '0';
      do {
        const [next, keys] = await this.run(() => primary.scan(cursor, 'MATCH', pattern, 'COUNT', SCAN_PAGE));
        cursor = next;
        yield keys;
      } while (cursor !== '0');
    }
  }

  close(): void {
    this.commands.close();
    this.subscriber.close();
  }

  private async listen(template: Client, connect: Connect): Promise<Client> {
    let client = await connect(copyOf(template));
    if (isCluster(client)) {
      // A cluster's own subscriber changes nodes without a word. Every node hears every message.
      const nodes = client.nodes('master');
      client = await connect(copyOf(nodes[randomInt(nodes.length)]));
    }
    client.on('message', (channel: string, message: string) => this.user.onMessage(channel, message));
    const channels = this.user.channels();
    if (channels.length > 0) await within(COMMAND_TIMEOUT, client.subscribe(...channels));
    return client;
  }

  /** A write that changes nothing, since ROLE and INFO are commonly barred by an ACL. */
  private async probePrimary(client: Client): Promise<Client> {
    try {
      await within(COMMAND_TIMEOUT, client.del(`${this.user.prefix}probe`));
      this.hasSeenPrimary = true;
    } catch (error) {
      if (isFromReplica(error) ? this.hasSeenPrimary : !isRefusal(error)) throw error;
    }
    return client;
  }

  private onUp(): void {
    if (!this.isConnected || !this.isListening) return;
    this.reported.clear();
    this.user.onReady?.();
  }

  report(error: Error): void {
    const remedy = remedyFor(error, this.user.prefix);
    if (this.reported.has(remedy)) return;
    this.reported.add(remedy);
    this.user.report(quote(error.message) + remedy);
  }
}

function remedyFor(error: Error, prefix: string): string {
  if (isFromReplica(error)) return '. The address must lead to the primary';
  if (/^(WRONGPASS|NOAUTH)/.test(error.message)) return ". Check the Redis user's name and password";
  if (error.message.startsWith('NOPERM')) {
    return `. Give the Redis user its channels: ACL SETUSER <user> &${prefix}* +subscribe +publish +ping`;
  }
  if (/certificate/i.test(error.message)) return '. For a private CA, use createClient with tls: { ca }';
  return '';
}
