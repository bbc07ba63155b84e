import { validateHeaderName, validateHeaderValue } from 'node:http';
import { createSecureContext, type ConnectionOptions } from 'node:tls';
import { RawPayload, type CallOptions, type ClientOptions, type Credentials } from 'nest-rsocket/core';
import { readData, readItems } from './data.js';
import { usage } from './failures.js';
import type { Command, Flags } from './flags.js';
import { Input } from './input.js';
import { lenientCodecs, responseTypeFor } from './items.js';
import { report } from './terminal.js';

/** For credentials, PEM files and metadata. */
const MAX_SETTING_BYTES = 16 * 1024 * 1024;
/** The core's own first window, which a smaller `--take` has no use for. */
const FIRST_WINDOW = 16;

export interface Settings {
  readonly client: ClientOptions;
  readonly call: CallOptions;
  /** For a channel, the source of its items. */
  readonly data: unknown;
}

/** Reads all that the flags point to, so that a mistake shows before anything is sent. */
export async function readSettings(command: Command): Promise<Settings> {
  const { flags, take, maxPayloadBytes } = command;
  const dataMimeType = flags['data-mime-type'];
  const setupData = flags['setup-data'];
  const data = await readRequestData(command);
  const auth = await readCredentials(flags);
  const perRequest = flags['auth-per-request'];
  if (perRequest && !auth) throw usage('--auth-per-request needs --user or --token.');
  const log = (message: string): void => report(`nest-rsocket: ${message}`);
  return {
    data,
    call: {
      auth: perRequest ? auth : undefined,
      metadata: await readMetadata('--metadata', flags.metadata),
      responseType: responseTypeFor(command.format),
      prefetch: take && take < FIRST_WINDOW ? take : undefined,
    },
    client: {
      reconnect: false,
      auth: perRequest ? undefined : auth,
      setup: {
        route: flags['setup-route'],
        data:
          setupData && (await readData(Input.of('--setup-data', setupData, maxPayloadBytes), dataMimeType)),
        metadata: await readMetadata('--setup-metadata', flags['setup-metadata']),
      },
      dataMimeType,
      metadataMimeType: flags['metadata-mime-type'],
      codecs: lenientCodecs(dataMimeType),
      headers: await readHeaders(flags.header),
      tls: await readTls(flags),
      limits: { maxPayloadBytes, setupTimeout: command.connectTimeout },
      logger: { warn: log, error: log },
      logFrames: flags.debug ? report : undefined,
    },
  };
}

async function readRequestData({ flags, maxPayloadBytes }: Command): Promise<unknown> {
  const { data, 'data-binary': binary, 'data-mime-type': mimeType } = flags;
  if (binary !== undefined) {
    const bytes = await Input.of('--data-binary', binary, maxPayloadBytes).bytes();
    // With a type of the user's choice they are encoded data, and must not be labelled as plain bytes.
    return mimeType ? new RawPayload(bytes) : bytes;
  }
  if (data !== undefined) {
    return (flags.channel ? readItems : readData)(Input.of('--data', data, maxPayloadBytes), mimeType);
  }
  return flags.channel ? readItems(Input.file('--channel', '-', maxPayloadBytes), mimeType) : undefined;
}

function readValue(flag: string, value: string): Promise<string> {
  return Input.of(flag, value, MAX_SETTING_BYTES).text();
}

async function readCredentials({ user, token }: Flags): Promise<Credentials | undefined> {
  if (user !== undefined) return simple('--user', await readValue('--user', user));
  if (token !== undefined) return bearer('--token', await readValue('--token', token));
  const { RSOCKET_USER, RSOCKET_TOKEN } = process.env;
  if (RSOCKET_USER && RSOCKET_TOKEN) {
    throw usage('RSOCKET_USER and RSOCKET_TOKEN are both set. Unset one, or give --user or --token.');
  }
  // `$(cat file)` keeps the mark and the CR of a file from Windows.
  if (RSOCKET_USER) return simple('RSOCKET_USER', RSOCKET_USER.replace(/^\uFEFF|\r$/g, ''));
  return RSOCKET_TOKEN ? bearer('RSOCKET_TOKEN', RSOCKET_TOKEN) : undefined;
}

function simple(source: string, text: string): Credentials {
  const [, username, password] = /^\n*([^:\n]+):([^\n]*)$/.exec(text) ?? [];
  if (!username) throw usage(`${source} takes name:password, on one line.`);
  return { username, password };
}

function bearer(source: string, text: string): Credentials {
  const token = text.trim();
  if (token === '') throw usage(`${source} is empty. Give a token, or leave it out.`);
  if (!/^\S+$/.test(token)) throw usage(`${source} takes the token alone: one word, without 'Bearer'.`);
  return { token };
}

async function readPairs(flag: string, form: string, given: string[]): Promise<[string, string][]> {
  const pairs: [string, string][] = [];
  for (const pair of given) {
    const [, name, value] = /^([^:]+):\s*(.*)$/s.exec(pair) ?? [];
    if (!name) throw usage(`${flag} takes ${form}.`);
    pairs.push([name.trim(), await readValue(flag, value)]);
  }
  return pairs;
}

async function readMetadata(flag: string, given: string[] | undefined): Promise<CallOptions['metadata']> {
  const form = "a MIME type and a value, as in 'text/x.tenant: acme'";
  const pairs = given && (await readPairs(flag, form, given));
  if (pairs?.some(([mimeType]) => !/^[\w.+-]+\/[\x20-\x7e]+$/.test(mimeType))) {
    throw usage(`${flag} takes ${form}.`);
  }
  return pairs?.map(([mimeType, content]) => ({ mimeType, content }));
}

async function readHeaders(given: string[] = []): Promise<Record<string, string>> {
  const form = "a name and a one-line value, as in 'X-Tenant: acme'";
  const headers = new Map<string, string>();
  for (const [name, value] of await readPairs('--header', form, given)) {
    try {
      validateHeaderName(name);
      validateHeaderValue(name, value);
    } catch {
      throw usage(`--header takes ${form}.`);
    }
    const key = name.toLowerCase();
    headers.set(
      key,
      headers.has(key) ? `${headers.get(key)}${key === 'cookie' ? ';' : ','} ${value}` : value,
    );
  }
  return Object.fromEntries(headers);
}

async function readTls(flags: Flags): Promise<ConnectionOptions> {
  const { cacert, cert, key, pass, servername, insecure } = flags;
  const options: ConnectionOptions = { rejectUnauthorized: !insecure, ...(servername && { servername }) };
  if (cacert !== undefined) options.ca = await readPem('--cacert', cacert, 'CERTIFICATE');
  if (cert === undefined) return options;
  options.cert = await readPem('--cert', cert, 'CERTIFICATE');
  options.key = key === undefined ? options.cert : await readPem('--key', key, 'PRIVATE KEY');
  if (pass !== undefined) options.passphrase = await readValue('--pass', pass);
  try {
    createSecureContext(options);
  } catch (error) {
    throw usage(
      `Cannot use the client certificate (${(error as Error).message}). ` +
        'Give its own key with --key, and --pass if that is encrypted.',
    );
  }
  return options;
}

/** Node would pass over a `ca` that is no PEM, and then blame the server's certificate. */
async function readPem(flag: string, path: string, kind: string): Promise<string> {
  const input = Input.file(flag, path, MAX_SETTING_BYTES);
  const text = await input.text();
  if (!text.includes(`${kind}-----`)) {
    throw usage(`Found no PEM ${kind.toLowerCase()} in ${input.name}. openssl converts DER and PKCS #12.`);
  }
  return text.replace(/^[^\S\n]+|[^\S\n]+$/gm, '');
}
