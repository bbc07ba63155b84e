import type { Batch, Message, Tally } from './messages.js';

/** It does not throw. */
export type OnItem = (item: unknown) => void;

/** An async generator, or the synchronous `range`, which is the fastest source of a transport with no flow control. */
export type StreamSource = 'generator' | 'range';

export interface StreamOptions {
  source: StreamSource;
  /** Takes the place of the contender's usual flow control. */
  unlimited?: boolean;
  /** Cancels the stream. Only contenders that run over a slow link heed it. */
  signal?: AbortSignal;
}

/** One connection. Calls resolve to the server's echo, or after the last item. */
export interface BenchClient {
  request(message: Message, route?: string): Promise<unknown>;
  batch(batch: Batch): Promise<unknown>;
  bytes(bytes: Buffer): Promise<unknown>;
  emit(message: Message): void;
  tally(): Promise<Tally>;
  /** Asks for `count` messages. */
  stream(count: number, onItem: OnItem, options: StreamOptions): Promise<void>;
  /** Sends `messages(count)`, which the server echoes. */
  channel(count: number, onItem: OnItem): Promise<void>;
}

/** How many more routes or rules the server has, all with a variable. See `areaRoute`. */
export interface Extras {
  routes?: number;
  rules?: number;
}

export interface Listening {
  address: string;
  /** Of the server, if that is another process. */
  pid?: number;
  version?: string;
}

/** The two halves run in separate processes, whose end is all the cleaning up they need. */
export interface Contender {
  /** Listens on a free loopback port. */
  serve(extras: Extras): Promise<Listening>;
  /** The client has the calls for the workloads that list this contender. */
  connect(address: string): Promise<Partial<BenchClient>>;
}

export const HOST = '127.0.0.1';
export const STREAM_LENGTH = 10_000;
/** RSocket's "no limit". */
export const UNLIMITED_CREDIT = 2 ** 31 - 1;

export const areaRoute = (area: number, id: number | '{id}'): string => `areas.a${area}.${id}`;
