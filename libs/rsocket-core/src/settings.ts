import { Codecs, type Codec } from './codecs/codec.js';
import type { EngineSettings } from './connection/engine.js';
import { MemoryBudget } from './connection/memory.js';
import type { LeasePart, ResumePart } from './connection/parts.js';
import type { LeasePolicy } from './lease/lease-policy.js';
import { leasePart, type LeaseHost } from './lease/leases.js';
import { resolveLimits, type Limits } from './limits.js';
import type { MetadataExtractor } from './metadata/metadata-reader.js';
import { PayloadFormats } from './payloads/payload-format.js';
import { resumePart, type ResumeOptions } from './resume/resumption.js';
import type { Clock } from './support/clock.js';
import { NO_CONTEXTS, safeLogger, type Contexts } from './support/hooks.js';
import type { Logger } from './support/log.js';
import { checkWholeNumber } from './support/options.js';
import type { Transports } from './transports/transport.js';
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
  /** Lets streams go on over a new link. Set it on both ends. */
  resume?: boolean | Partial<ResumeOptions>;
  /**
   * Makes requests need the responder's leave. Set it on both ends. With `true`, a server uses
   * `concurrencyLease()`, and a client allows its server any number of calls.
   */
  lease?: boolean | LeasePolicy;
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
  readonly contexts?: Contexts;
  readonly codecs: readonly Codec[];
  readonly transports: Transports;
}

export interface Settings extends EngineSettings {
  readonly gracePeriod: number;
  readonly contexts: Contexts;
  readonly resume: ((token: Uint8Array) => ResumePart) | undefined;
  readonly lease: ((host: LeaseHost) => LeasePart) | undefined;
  readonly codecs: Codecs;
  readonly formats: PayloadFormats;
  readonly serverInterceptors: readonly ServerInterceptor[];
  readonly clientInterceptors: readonly ClientInterceptor[];
  readonly transports: Transports;
  readonly exposeErrors: boolean;
  readonly logger: Logger;
}

export function resolveSettings(
  options: EndpointOptions,
  platform: Platform,
  defaultLease: LeasePolicy,
): Settings {
  const { fragmentSize, lease, resume } = options;
  const limits = resolveLimits(options.limits);
  const codecs = new Codecs([...platform.codecs, ...(options.codecs ?? [])]);
  if (fragmentSize !== undefined) checkWholeNumber('fragmentSize', fragmentSize, MIN_FRAGMENT_SIZE);
  return {
    limits,
    budget: new MemoryBudget(limits),
    clock: platform.clock,
    contexts: platform.contexts ?? NO_CONTEXTS,
    fragmentSize,
    resume: resume ? resumePart(resume === true ? {} : resume, limits) : undefined,
    lease: lease ? leasePart(lease === true ? defaultLease : lease) : undefined,
    gracePeriod: checkWholeNumber('gracePeriod', options.gracePeriod ?? 5000, 0),
    codecs,
    formats: new PayloadFormats(codecs, options.metadataExtractors ?? []),
    serverInterceptors: options.serverInterceptors ?? [],
    clientInterceptors: options.clientInterceptors ?? [],
    transports: { ...platform.transports, ...options.transports },
    exposeErrors: options.exposeErrors ?? false,
    logger: safeLogger(options.logger ?? console),
  };
}
