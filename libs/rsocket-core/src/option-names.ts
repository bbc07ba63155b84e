// A misspelt option would silently leave its default in force. A browser bundle goes without this check.

import type { EndpointOptions } from './interactions/options.js';
import type { ClientOptions, ServerOptions } from './node.js';

/** Each option, with the options that it holds. `limits` checks its own. */
type Names<Options> = Record<keyof Options, readonly string[] | null>;

const ENDPOINT: Names<EndpointOptions> = {
  limits: null,
  fragmentSize: null,
  gracePeriod: null,
  resume: ['sessionTimeout', 'bufferBytes'],
  lease: null,
  codecs: null,
  metadataExtractors: null,
  serverInterceptors: null,
  clientInterceptors: null,
  transports: null,
  exposeErrors: null,
  logger: null,
};

const CLIENT: Names<ClientOptions & { url: unknown }> = {
  url: null,
  auth: null,
  setup: ['route', 'params', 'data', 'metadata'],
  dataMimeType: null,
  metadataMimeType: null,
  keepAlive: ['interval', 'lifetime'],
  reconnect: ['minDelay', 'maxDelay', 'maxAttempts', 'initial'],
  balance: null,
  responder: null,
  tls: null,
  headers: null,
  logFrames: null,
  ...ENDPOINT,
};

const SERVER: Names<ServerOptions> = {
  tls: null,
  httpServer: null,
  allowedOrigins: null,
  trustProxy: null,
  onConnection: null,
  ...ENDPOINT,
};

const NAMES = { client: CLIENT, server: SERVER };

export function refuseUnknownOptions(end: keyof typeof NAMES, options: object): void {
  const check = (given: unknown, known: readonly string[], group = ''): void => {
    if (typeof given !== 'object' || given === null) return;
    const unknown = Object.keys(given).find((name) => !known.includes(name));
    if (unknown === undefined) return;
    const remedy =
      !group && ['host', 'port'].includes(unknown)
        ? 'Give the host and the port as a url, such as tcp://127.0.0.1:7878'
        : `It has: ${known.map((name) => group + name).join(', ')}`;
    throw new TypeError(`An RSocket ${end} has no option ${group}${unknown}. ${remedy}.`);
  };
  check(options, Object.keys(NAMES[end]));
  for (const [name, inner] of Object.entries(NAMES[end])) {
    if (inner) check(Reflect.get(options, name), inner, `${name}.`);
  }
}
