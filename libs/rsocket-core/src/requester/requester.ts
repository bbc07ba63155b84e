import type { CallCodec } from '../codecs/codec.js';
import type { DataType } from '../codecs/data.js';
import { sourceOf } from '../flow/source.js';
import type { Credentials } from '../metadata/authentication.js';
import type { MetadataEntry } from '../metadata/composite.js';
import type { MetadataInit } from '../payloads/payload-format.js';
import type { Observer, Source, Subscription } from '../support/async.js';
import { ScopedObserver, type Contexts } from '../support/hooks.js';

/** The kinds of request in RSocket. */
export type Interaction = 'request-response' | 'fire-and-forget' | 'stream' | 'channel' | 'metadata-push';

/** Credentials, or a function that is asked each time they are needed. */
export type Auth = Credentials | (() => Credentials | undefined | Promise<Credentials | undefined>);

export type AuthFunction = Exclude<Auth, Credentials>;

/** The options of one request-response, fire-and-forget, stream or channel. */
export interface CallOptions {
  /** Credentials for this call alone. */
  auth?: Auth;
  /** Entries to send beside the route and the credentials. */
  metadata?: MetadataInit;
  /** Fills the route's `{variables}`. */
  params?: Readonly<Record<string, string | number | bigint | boolean>>;
  /** Cancels the call when it aborts. */
  signal?: AbortSignal;
  /** Milliseconds for the whole call. */
  timeout?: number;
  /** How many items the responder may be ahead of the reader. Default: a window that follows the reader's pace. */
  prefetch?: number;
  /** Reads responses as text, bytes or whole payloads. Default: decoded by the codec. */
  responseType?: DataType;
  /** Encodes this call's items and decodes its responses. */
  codec?: CallCodec;
  /** Lays out the metadata field in place of the connection's type. A `MetadataExtractor` reads it back. */
  metadataEncoder?: (route: string, entries: readonly MetadataEntry[]) => Uint8Array;
}

/** `'send'` is a request-response that takes every value, where the responder is nest-rsocket too. */
export type CallKind = Interaction | 'send';

export interface CallPlan {
  readonly kind: CallKind;
  readonly pattern: string | undefined;
  /** For a channel, its `ItemSource`. */
  readonly data: unknown;
  readonly options: CallOptions;
  /** Without one, the items wait in the call's `inbox`. */
  readonly observer: Observer<unknown> | undefined;
}

type StartedCall = Subscription & { readonly inbox: unknown };

const NO_OPTIONS: CallOptions = Object.freeze({});

/** The options of a metadata push, whose route is optional. */
export interface MetadataPushOptions extends Pick<CallOptions, 'auth' | 'params' | 'signal' | 'timeout'> {
  /** Chooses the handler at the other end. */
  route?: string;
}

/** Makes calls. A `route` of `null` sends none, for a peer that does no routing. */
export class Requester {
  /** @internal */
  constructor(
    private readonly begin: (plan: CallPlan) => StartedCall,
    private readonly contexts: Contexts,
  ) {}

  /** Request-response. Resolves to `undefined` for an empty response. */
  send<T = unknown>(route: string | null, data?: unknown, options?: CallOptions): Promise<T> {
    return this.settle('request-response', route, data, options);
  }

  /** Fire-and-forget. Resolves once the request is written. */
  emit(route: string | null, data?: unknown, options?: CallOptions): Promise<void> {
    return this.settle('fire-and-forget', route, data, options);
  }

  /** Each iteration makes its own request, and leaving the loop cancels it. */
  stream<T = unknown>(route: string | null, data?: unknown, options?: CallOptions): AsyncIterable<T> {
    return {
      [Symbol.asyncIterator]: () =>
        this.start('stream', route, data, options, undefined).inbox as AsyncIterator<T>,
    };
  }

  /** Like `stream`. The request leaves with the first item of `source`. */
  channel<T = unknown>(route: string | null, source: Source, options?: CallOptions): AsyncIterable<T> {
    return {
      [Symbol.asyncIterator]: () =>
        this.start('channel', route, source, options, undefined).inbox as AsyncIterator<T>,
    };
  }

  /** Resolves once the metadata is written. */
  metadataPush(metadata: MetadataInit, { route, ...options }: MetadataPushOptions = {}): Promise<void> {
    return this.settle('metadata-push', route ?? null, undefined, { ...options, metadata });
  }

  /** Any call, with callbacks in place of promises. They run in the caller's async context. */
  subscribe<T>(
    kind: CallKind,
    route: string | null,
    data: unknown,
    options: CallOptions | undefined,
    observer: Observer<T>,
  ): Subscription {
    return this.start(kind, route, data, options, new ScopedObserver(observer, this.contexts.current()));
  }

  private settle<T>(kind: CallKind, route: string | null, data: unknown, options?: CallOptions): Promise<T> {
    return new Promise((resolve, error) => {
      let result: T;
      this.start(kind, route, data, options, {
        next: (value) => (result = value as T),
        error,
        complete: () => resolve(result),
      });
    });
  }

  private start(
    kind: CallKind,
    route: string | null,
    data: unknown,
    options: CallOptions | undefined,
    observer: Observer<unknown> | undefined,
  ): StartedCall {
    if (route !== null && typeof route !== 'string') {
      throw new TypeError(`A route is a string, or null for none, not ${typeof route}.`);
    }
    if (kind === 'channel' && !(data = sourceOf(data, true))) {
      throw new TypeError(
        "A channel's source is an Observable or an (async) iterable. For one item, pass [item].",
      );
    }
    return this.begin({ kind, pattern: route ?? undefined, data, options: options ?? NO_OPTIONS, observer });
  }
}
