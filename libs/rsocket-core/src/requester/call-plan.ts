import type { CallCodec } from '../codecs/codec.js';
import type { DataType } from '../codecs/data.js';
import type { Credentials } from '../metadata/authentication.js';
import type { MetadataEntry } from '../metadata/composite.js';
import type { MetadataInit } from '../payloads/payload-format.js';
import type { Observer, Subscription } from '../support/async.js';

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
  /** Lets a request-response go again after a lost link or a 503, so that it may run more than once. */
  idempotent?: boolean;
  /** How many items the responder may be ahead of the reader. Default: a window that follows the reader's pace. */
  prefetch?: number;
  /**
   * For a stream: after a lost connection or a shutdown, asks any server again, from the position of the
   * last item that was read. `from` and `onPosition` carry a position over a restart of this program.
   */
  recover?: boolean | { from?: string | null; onPosition?: (position: string) => void };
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
  /** Asks for positions. Items that have one then arrive as `Tracked`. */
  readonly tracking?: { readonly from: string | undefined };
  /** Milliseconds to wait before it leaves. */
  readonly delay?: number;
}

export type StartedCall = Subscription & { readonly inbox: unknown };
