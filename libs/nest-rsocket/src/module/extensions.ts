import { Injectable } from '@nestjs/common';
import type { ClientOptions } from 'nest-rsocket/core';

const KINDS = ['serverInterceptors', 'clientInterceptors', 'metadataExtractors', 'codecs'] as const;

export type RSocketExtension = Pick<ClientOptions, (typeof KINDS)[number]>;

type Lists = Record<(typeof KINDS)[number], unknown[]>;

/**
 * Adds to the options of every `RSocketServer` in the application, and of every client of
 * `RSocketClientModule`. Call `use` from a provider's constructor.
 */
@Injectable()
export class RSocketExtensions {
  private readonly extensions: RSocketExtension[] = [];
  /** A client may exist before the provider that extends it, so its lists are kept and added to. */
  private readonly extended: Lists[] = [];

  /** Codecs reach only what is made later: every server, but not every client. */
  use(extension: RSocketExtension): void {
    this.extensions.push(extension);
    for (const lists of this.extended) append(lists, extension);
  }

  /** @internal */
  extend<Options extends RSocketExtension>(options: Options): Options {
    const lists: Lists = {
      serverInterceptors: [],
      clientInterceptors: [],
      metadataExtractors: [],
      codecs: [],
    };
    for (const extension of [options, ...this.extensions]) append(lists, extension);
    this.extended.push(lists);
    return { ...options, ...lists };
  }
}

function append(lists: Lists, extension: RSocketExtension): void {
  for (const kind of KINDS) lists[kind].push(...(extension[kind] ?? []));
}
