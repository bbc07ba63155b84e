import {
  isAsyncIterable,
  isIterable,
  isSubscribable,
  type Observer,
  type Source,
  type Subscription,
} from '../support/async.js';
import { isBytes } from '../support/bytes.js';
import { Call, type CallKind, type Carrier } from './call.js';
import type { CallOptions, MetadataInit } from './types.js';

const NO_OPTIONS: CallOptions = Object.freeze({});

export interface MetadataPushOptions extends Pick<CallOptions, 'auth' | 'params' | 'signal' | 'timeout'> {
  route?: string;
}

/** Makes calls. A `route` of `null` sends none, for a peer that does no routing. */
export class Requester {
  /** @internal */
  constructor(private readonly carrier: Carrier) {}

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

  /** Any call, with callbacks in place of promises. Items are requested as fast as `observer` returns. */
  subscribe<T>(
    kind: CallKind,
    route: string | null,
    data: unknown,
    options: CallOptions | undefined,
    observer: Observer<T>,
  ): Subscription {
    return this.start(kind, route, data, options, observer);
  }

  private settle<T>(kind: CallKind, route: string | null, data: unknown, options?: CallOptions): Promise<T> {
    return new Promise((resolve, error) => {
      let result: T;
      this.subscribe<T>(kind, route, data, options, {
        next: (value) => (result = value),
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
  ): Call {
    if (route !== null && typeof route !== 'string') {
      throw new TypeError(`A route is a string, or null for none, not ${typeof route}.`);
    }
    if (
      kind === 'channel' &&
      (isBytes(data) || !(isAsyncIterable(data) || isIterable(data) || isSubscribable(data)))
    ) {
      throw new TypeError(
        "A channel's source is an Observable or an (async) iterable. For one item, pass [item].",
      );
    }
    return new Call(this.carrier, kind, route ?? undefined, data, options ?? NO_OPTIONS, observer).start();
  }
}
