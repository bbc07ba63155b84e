import type { Call } from './call.js';
import type { SpringProcess } from './spring-process.js';

/** Becomes a `java.math.BigDecimal`. */
export class BigDecimal {
  constructor(readonly digits: string) {}
}

/** Becomes a byte array that is too large for a command line. Read the response as `md5`. */
export class RepeatedBytes {
  constructor(
    readonly pattern: Buffer,
    readonly length: number,
  ) {}
}

/** Becomes Spring Security's `UsernamePasswordMetadata` or `BearerTokenMetadata`. */
export class SpringCredentials {
  constructor(readonly fields: { username: string; password: string } | { token: string }) {}
}

export interface SpringCallOptions {
  /** Metadata entries by MIME type. */
  metadata?: Record<string, unknown>;
  /** The Java type that Spring decodes into: `Object` unless given. `md5` is the digest of a `byte[]`. */
  responseType?: 'object' | 'string' | 'bytes' | 'decimal' | 'md5';
  /** The first demand: unbounded unless given. */
  demand?: number;
  /** Keeps a channel's source open after its items, and reports its cancellation under this key. */
  holdOpen?: string;
}

/** An `RSocketRequester` inside the Spring peer. Its errors have Java's `type`, and `code` and `message`. */
export class SpringRequester {
  constructor(
    private readonly jvm: SpringProcess,
    private readonly name: string,
  ) {}

  /** Request-response. Gives `undefined` for an empty `Mono`. */
  async send(route: string | undefined, data?: unknown, options?: SpringCallOptions): Promise<any> {
    const [value] = await this.startSend(route, data, options).all();
    return value;
  }

  /** Request-response that can be cancelled. */
  startSend(route: string | undefined, data?: unknown, options?: SpringCallOptions): Call {
    return this.start('request-response', { route, data: toData(data) }, options);
  }

  async emit(route: string, data?: unknown, options?: SpringCallOptions): Promise<void> {
    await this.start('fire-and-forget', { route, data: toData(data) }, options).all();
  }

  stream(route: string, data?: unknown, options?: SpringCallOptions): Call {
    return this.start('stream', { route, data: toData(data) }, options);
  }

  channel(route: string, items: unknown[], options?: SpringCallOptions): Call {
    return this.start('channel', { route, items: items.map(toData) }, options);
  }

  async metadataPush(route: string | undefined, metadata: Record<string, unknown>): Promise<void> {
    await this.start('metadata-push', { route }, { metadata }).all();
  }

  async close(): Promise<void> {
    await this.jvm.run('disconnect', { name: this.name }).all();
  }

  private start(interaction: string, request: object, options: SpringCallOptions = {}): Call {
    const { metadata, responseType = 'object', demand, holdOpen } = options;
    const args = { connection: this.name, interaction, responseType, holdOpen, ...request };
    return this.jvm.run('request', { ...args, metadata: toEntries(metadata) }, demand);
  }
}

export function toData(value: unknown): object | undefined {
  if (value === undefined) return undefined;
  if (value instanceof RepeatedBytes) return { ...toData(value.pattern), length: value.length };
  if (value instanceof SpringCredentials) return value.fields;
  if (value instanceof BigDecimal) return { decimal: value.digits };
  return value instanceof Uint8Array ? { bytes: Buffer.from(value).toString('base64') } : { value };
}

export function toEntries(metadata: Record<string, unknown> = {}): object[] {
  return Object.entries(metadata).map(([mimeType, value]) => ({ mimeType, data: toData(value) }));
}
