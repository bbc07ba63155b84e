import { sourceOf } from '../flow/source.js';
import { TRACK_FROM, type Relay } from '../flow/tracked.js';
import type { MetadataInit } from '../payloads/payload-format.js';
import type { Observer, Source, Subscription } from '../support/async.js';
import type { Clock } from '../support/clock.js';
import { ScopedObserver, type Contexts } from '../support/hooks.js';
import type { CallKind, CallOptions, CallPlan, StartedCall } from './call-plan.js';
import { Recovery } from './recovery.js';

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
    private readonly runtime: { readonly clock: Clock; readonly contexts: Contexts },
    private readonly canReconnect = false,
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
    const items = (relay?: Relay): AsyncIterable<T> => ({
      [Symbol.asyncIterator]: () =>
        this.start('stream', route, data, options, undefined, relay).inbox as AsyncIterator<T>,
    });
    return Object.assign(items(), { [TRACK_FROM]: items });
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
    return this.start(
      kind,
      route,
      data,
      options,
      new ScopedObserver(observer, this.runtime.contexts.current()),
    );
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
    relay?: Relay,
  ): StartedCall {
    if (route !== null && typeof route !== 'string') {
      throw new TypeError(`A route is a string, or null for none, not ${typeof route}.`);
    }
    if (kind === 'channel' && !(data = sourceOf(data, true))) {
      throw new TypeError(
        "A channel's source is an Observable or an (async) iterable. For one item, pass [item].",
      );
    }
    const plan = { kind, pattern: route ?? undefined, data, options: options ?? NO_OPTIONS, observer };
    if (!options?.recover && !relay) return this.begin(plan);
    if (kind === 'stream') {
      return new Recovery(this.begin, plan, this.runtime.clock, this.canReconnect, relay);
    }
    throw new TypeError('The option recover is for streams. Leave it out of any other call.');
  }
}
