import { Injectable } from '@nestjs/common';
import type { ClientOptions } from 'nest-rsocket/core';

const KINDS = ['serverInterceptors', 'clientInterceptors', 'metadataExtractors', 'codecs'] as const;

/** Interceptors, metadata extractors and codecs that a module adds through `RSocketExtensions`. */
export type RSocketExtension = Pick<ClientOptions, (typeof KINDS)[number]>;

/** A server, or the controllers of a client. */
interface Endpoint {
  /** For a log line. */
  readonly name: string;
  /** How many routes it serves. */
  readonly routes: number;
}

type Lists = Record<(typeof KINDS)[number], unknown[]>;

/**
 * Adds to the options of every `RSocketServer` in the application, and of every client of
 * `RSocketClientModule`. Call `use` from a provider's constructor.
 */
@Injectable()
export class RSocketExtensions {
  private readonly extensions: [RSocketExtension, first: boolean][] = [];
  /** A client may exist before the provider that extends it, so its lists are kept and added to. */
  private readonly extended: Lists[] = [];
  private readonly listeners: ((endpoint: Endpoint) => void)[] = [];

  /**
   * Codecs reach only what is made later: every server, but not every client. With `first`, interceptors
   * stand before all others, security included.
   */
  use(extension: RSocketExtension, { first = false }: { first?: boolean } = {}): void {
    this.extensions.push([extension, first]);
    for (const lists of this.extended) add(lists, extension, first);
  }

  /** @internal Tells of each server, and each client's controllers, that is about to serve. Throw to stop it. */
  beforeServing(listener: (endpoint: Endpoint) => void): void {
    this.listeners.push(listener);
  }

  /** @internal */
  announce(endpoint: Endpoint): void {
    for (const listener of this.listeners) listener(endpoint);
  }

  /** @internal */
  extend<Options extends RSocketExtension>(options: Options): Options {
    const lists: Lists = {
      serverInterceptors: [],
      clientInterceptors: [],
      metadataExtractors: [],
      codecs: [],
    };
    add(lists, options, false);
    for (const [extension, first] of this.extensions) add(lists, extension, first);
    this.extended.push(lists);
    return { ...options, ...lists };
  }
}

function add(lists: Lists, extension: RSocketExtension, first: boolean): void {
  for (const kind of KINDS) lists[kind][first ? 'unshift' : 'push'](...(extension[kind] ?? []));
}
