import type { KeepAliveOptions } from '../connection/keepalive.js';
import { UNLIMITED_LEASE } from '../lease/lease-policy.js';
import type { Credentials } from '../metadata/authentication.js';
import { MimeType } from '../metadata/mime-types.js';
import type { MetadataInit, PayloadFormat } from '../payloads/payload-format.js';
import type { Auth, CallOptions } from '../requester/call-plan.js';
import { resolveSettings, type EndpointOptions, type Platform, type Settings } from '../settings.js';
import { checkWholeNumber } from '../support/options.js';
import type { Responder } from '../types.js';
import { resolveReconnect, type ReconnectOptions } from './backoff.js';
import { BALANCES, type Balance } from './balancer.js';
import { SharedAuth } from './shared-auth.js';

/** The payload of the SETUP frame. */
export interface SetupOptions {
  /** Chooses the server's connect handler. */
  route?: string;
  /** Fills the route's `{variables}`. */
  params?: CallOptions['params'];
  data?: unknown;
  metadata?: MetadataInit;
}

/** The options of a client that hold in Node and in a browser alike. */
export interface PortableClientOptions extends EndpointOptions {
  /** The connection's credentials. */
  auth?: Auth;
  /** What the server's connect handler gets, on each new connection. */
  setup?: SetupOptions;
  /** Default: JSON. */
  dataMimeType?: string;
  /** Default: composite. Routing and `text/plain` carry a route and nothing else. */
  metadataMimeType?: string;
  /** How often to send a KEEPALIVE, and how long a silence means that the link is lost. */
  keepAlive?: Partial<KeepAliveOptions>;
  /** Default: on. */
  reconnect?: boolean | Partial<ReconnectOptions>;
  /** How calls spread over several URLs. Default: `'round-robin'`. */
  balance?: Balance;
  /** Milliseconds for each request-response that has no `timeout` of its own. Default: no limit. */
  timeout?: number;
  /** Answers the server's requests. */
  responder?: Responder;
}

type Urls = string | readonly string[];

/** The URL first and then the options, or options that hold the URL. */
export type UrlOrOptions<Options> = [url: Urls, options?: Options] | [options: Options & { url: Urls }];

export interface ClientSettings extends Settings {
  readonly auth: Credentials | SharedAuth | undefined;
  readonly setup: SetupOptions;
  readonly format: PayloadFormat;
  readonly keepAlive: KeepAliveOptions;
  readonly reconnect: ReconnectOptions | undefined;
  readonly balance: Balance;
  readonly timeout: number | undefined;
  readonly responder: Responder;
}

export function resolveClientSettings(options: PortableClientOptions, platform: Platform): ClientSettings {
  const settings = resolveSettings(options, platform, UNLIMITED_LEASE);
  const { dataMimeType = MimeType.JSON, metadataMimeType = MimeType.COMPOSITE } = options;
  for (const mimeType of [dataMimeType, metadataMimeType]) {
    if (!/^[\x20-\x7e]{1,255}$/.test(mimeType)) {
      throw new TypeError('A MIME type is 1 to 255 ASCII characters.');
    }
  }
  const interval = checkWholeNumber(
    'keepAlive.interval',
    options.keepAlive?.interval ?? defaultInterval(options),
  );
  const lifetime = options.keepAlive?.lifetime ?? Math.max(90_000, 3 * interval);
  const { balance = 'round-robin', reconnect = true } = options;
  if (!BALANCES.includes(balance)) {
    throw new TypeError(`The option balance is one of ${BALANCES.join(', ')}.`);
  }
  return {
    ...settings,
    balance,
    timeout: options.timeout === undefined ? undefined : checkWholeNumber('timeout', options.timeout),
    reconnect: reconnect ? resolveReconnect(reconnect === true ? {} : reconnect) : undefined,
    auth: typeof options.auth === 'function' ? new SharedAuth(options.auth, settings) : options.auth,
    setup: options.setup ?? {},
    format: settings.formats.get(dataMimeType, metadataMimeType),
    keepAlive: { interval, lifetime: checkWholeNumber('keepAlive.lifetime', lifetime, interval + 1) },
    responder: options.responder ?? {},
  };
}

function defaultInterval({ keepAlive }: PortableClientOptions): number {
  return Math.min(20_000, Math.ceil((keepAlive?.lifetime ?? Infinity) / 3));
}
