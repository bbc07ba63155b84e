import { Codecs, type Codec } from '../codecs/codec.js';
import type { EngineSettings } from '../connection/engine.js';
import { resolveLimits, type Limits } from '../limits.js';
import type { MetadataExtractor } from '../metadata/metadata-reader.js';
import type { Clock } from '../support/clock.js';
import type { Logger } from '../support/log.js';
import { checkWholeNumber } from '../support/options.js';
import type { Transports } from '../transports/transport.js';
import { PayloadFormats } from './payload-format.js';
import type { ClientInterceptor, ServerInterceptor } from './types.js';

/** rsocket-java's smallest, and room for any header. */
const MIN_FRAGMENT_SIZE = 64;

/** The options that a client and a server share, since either end may ask and answer. */
export interface EndpointOptions {
  limits?: Partial<Limits>;
  /** The largest payload frame to send, length prefix included. Default: 64 KiB on WebSocket, else 16 MiB. */
  fragmentSize?: number;
  /** Milliseconds that `close` waits for requests in progress. Default: 5,000. */
  gracePeriod?: number;
  codecs?: readonly Codec[];
  metadataExtractors?: readonly MetadataExtractor[];
  /** For the requests that this end receives. */
  serverInterceptors?: readonly ServerInterceptor[];
  /** For the calls that this end makes. */
  clientInterceptors?: readonly ClientInterceptor[];
  transports?: Transports;
  /** Sends the message of an unexpected error to the caller. For development. */
  exposeErrors?: boolean;
  logger?: Logger;
}

/** What differs between Node and a browser. */
export interface Platform {
  readonly clock: Clock;
  readonly codecs: readonly Codec[];
  readonly transports: Transports;
}

export interface Settings extends EngineSettings {
  readonly gracePeriod: number;
  readonly codecs: Codecs;
  readonly formats: PayloadFormats;
  readonly serverInterceptors: readonly ServerInterceptor[];
  readonly clientInterceptors: readonly ClientInterceptor[];
  readonly transports: Transports;
  readonly exposeErrors: boolean;
  readonly logger: Logger;
}

export function resolveSettings(options: EndpointOptions, platform: Platform): Settings {
  const { fragmentSize } = options;
  const codecs = new Codecs([...platform.codecs, ...(options.codecs ?? [])]);
  if (fragmentSize !== undefined) checkWholeNumber('fragmentSize', fragmentSize, MIN_FRAGMENT_SIZE);
  return {
    limits: resolveLimits(options.limits),
    clock: platform.clock,
    fragmentSize,
    gracePeriod: checkWholeNumber('gracePeriod', options.gracePeriod ?? 5000, 0),
    codecs,
    formats: new PayloadFormats(codecs, options.metadataExtractors ?? []),
    serverInterceptors: options.serverInterceptors ?? [],
    clientInterceptors: options.clientInterceptors ?? [],
    transports: { ...platform.transports, ...options.transports },
    exposeErrors: options.exposeErrors ?? false,
    logger: options.logger ?? console,
  };
}
