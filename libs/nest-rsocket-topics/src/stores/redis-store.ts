import { Logger } from '@nestjs/common';
import { RedisLink, checkConnectionOptions, type RedisConnectionOptions } from 'nest-rsocket';
import { RSocketError, quote, refuseUnknownOptions } from 'nest-rsocket/core';
import { APPEND, FORMAT_VERSION, HEAD, READ } from './redis-scripts.js';
import { PAGE, newMark, type Cursor, type Page, type Store, type StoreSettings } from './store.js';

const NAME = 'RedisTopicStore';
const logger = new Logger('RSocketTopics');

/** Give `url` or `createClient`. */
export interface RedisTopicStoreOptions extends RedisConnectionOptions {
  /** Starts every key and channel. Default: `nest-rsocket:`. */
  prefix?: string;
}

/** For several instances: history in Redis Streams, and live messages over its publish and subscribe. */
export class RedisTopicStore {
  /** @internal */
  readonly store: Store;

  constructor(options: RedisTopicStoreOptions) {
    refuseUnknownOptions(NAME, options, ['url', 'createClient', 'prefix']);
    const { prefix = 'nest-rsocket:', ...connection } = options ?? {};
    checkConnectionOptions(NAME, connection);
    // Empty braces would make a cluster part a topic's two keys.
    if (typeof prefix !== 'string' || prefix.includes('{}')) {
      throw new TypeError(`${NAME}'s prefix is a string with no {} in it, such as 'shop:'.`);
    }
    this.store = new RedisStore(connection, prefix);
  }
}

class RedisStore implements Store {
  readonly #connection: RedisConnectionOptions;
  private link: RedisLink | undefined;
  private settings!: StoreSettings;
  private readonly listened = new Set<string>();

  constructor(
    connection: RedisConnectionOptions,
    private readonly prefix: string,
  ) {
    this.#connection = connection;
  }

  /** Redis being down does not stop start-up. */
  async open(settings: StoreSettings): Promise<void> {
    if (this.settings) throw new TypeError(`A ${NAME} serves one application. Make another for this one.`);
    this.settings = settings;
    this.link = await RedisLink.create(this.#connection, {
      name: NAME,
      prefix: this.prefix,
      // One that nobody publishes to, so that a missing permission shows at start-up.
      channels: () => [this.nameOf('')],
      onMessage: (channel, message) => this.onMessage(channel, message),
      onDeaf: () => {},
      onReady: () => this.listened.forEach((id) => this.listen(id)),
      report: (trouble) => logger.error(`The topic store is unreachable: ${trouble}`),
    });
    await this.link.open();
  }

  async append(id: string, data: string): Promise<Cursor> {
    const mark = newMark();
    const mayBeStored = this.link!.isConnected;
    try {
      const offset = await this.run(
        APPEND,
        id,
        newMark(),
        mark,
        data,
        this.settings.history.size,
        this.nameOf(id),
      );
      return { offset: Number(offset), mark };
    } catch (error) {
      if (!(error instanceof RSocketError)) throw error;
      // Redis refuses the script before it has stored the message, or not at all.
      const details = { mayBeStored: mayBeStored && (error.cause as Error).name !== 'ReplyError' };
      const outcome = details.mayBeStored ? 'may or may not have been stored' : 'was not stored';
      throw new RSocketError(`${error.message}. The message ${outcome}`, {
        status: 503,
        details,
        cause: error.cause,
      });
    }
  }

  async head(id: string, ago = 0): Promise<Cursor> {
    const [offset, mark] = (await this.run(HEAD, id, newMark(), Math.ceil(ago))) as string[];
    return { offset: Number(offset), mark };
  }

  async read(id: string, afterOffset: number): Promise<Page | undefined> {
    const reply = await this.run(READ, id, afterOffset + 1, PAGE.entries, PAGE.bytes);
    if (!reply) return undefined;
    const [offset, mark, ...rows] = reply as [string, string, ...string[][]];
    const entries = rows.map(([mark, previous, data], index) => ({
      offset: afterOffset + 1 + index,
      mark,
      previous,
      data,
    }));
    return { head: { offset: Number(offset), mark }, entries };
  }

  listen(id: string): void {
    this.listened.add(id);
    this.link!.subscribe(this.nameOf(id), () => this.settings.onMissed(id));
  }

  unlisten(id: string): void {
    this.listened.delete(id);
    this.link!.unsubscribe(this.nameOf(id));
  }

  close(): void {
    this.link?.close();
  }

  private async run(script: string, id: string, ...args: (string | number)[]): Promise<unknown> {
    const name = this.nameOf(id);
    try {
      return await this.link!.run((redis) =>
        redis.eval(script, 2, `${name}:head`, `${name}:log`, this.settings.history.ttl, ...args),
      );
    } catch (cause) {
      const { message, name: kind } = cause as Error;
      const version = /^TOPICFORMAT (\S+)/.exec(message)?.[1];
      // ioredis puts the command, and so the message, on its error.
      const plain = Object.assign(new Error(message), { name: kind });
      if (version) {
        const text = `A topic has format version ${quote(version)}. Upgrade this instance; the topic is untouched`;
        throw new Error(text, { cause: plain }); // eslint-disable-line preserve-caught-error
      }
      if (kind === 'ReplyError') this.link!.report(plain);
      throw new RSocketError('The topic store is unavailable', { status: 503, cause: plain });
    }
  }

  private onMessage(channel: string, message: string): void {
    const id = channel.slice(channel.lastIndexOf('{') + 1, -1);
    const [header, version, offset, mark, previous] = /^(\S+) (\d{1,15}) (\S+) (\S+) /.exec(message) ?? [];
    if (version !== FORMAT_VERSION) return this.settings.onMissed(id);
    this.settings.onEntry(id, {
      offset: Number(offset),
      mark,
      previous,
      data: message.slice(header!.length),
    });
  }

  /** The braces keep both keys in one slot of a cluster. */
  private nameOf(id: string): string {
    return `${this.prefix}topic:{${id}}`;
  }
}
