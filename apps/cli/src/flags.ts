import { parseArgs } from 'node:util';
import { quote, type Interaction } from 'nest-rsocket/core';
import { usage } from './failures.js';

const TEXT = { type: 'string' } as const;
const LIST = { type: 'string', multiple: true } as const;
const SWITCH = { type: 'boolean' } as const;

const OPTIONS = {
  route: { ...TEXT, short: 'r' },
  data: { ...TEXT, short: 'd' },
  'data-binary': TEXT,
  metadata: LIST,
  stream: SWITCH,
  channel: SWITCH,
  fnf: SWITCH,
  'metadata-push': SWITCH,
  take: TEXT,
  list: SWITCH,
  asyncapi: SWITCH,
  user: { ...TEXT, short: 'u' },
  token: TEXT,
  'auth-per-request': SWITCH,
  'setup-route': TEXT,
  'setup-data': TEXT,
  'setup-metadata': LIST,
  'data-mime-type': TEXT,
  'metadata-mime-type': TEXT,
  header: { ...LIST, short: 'H' },
  'max-payload-bytes': TEXT,
  timeout: { ...TEXT, short: 'm' },
  'connect-timeout': TEXT,
  cacert: TEXT,
  cert: TEXT,
  key: TEXT,
  pass: TEXT,
  servername: TEXT,
  insecure: { ...SWITCH, short: 'k' },
  format: TEXT,
  debug: { ...SWITCH, short: 'v' },
  help: { ...SWITCH, short: 'h' },
  version: { ...SWITCH, short: 'V' },
} as const;

const INTERACTIONS = {
  stream: 'stream',
  channel: 'channel',
  fnf: 'fire-and-forget',
  'metadata-push': 'metadata-push',
} as const;
const FORMATS = ['auto', 'json', 'text', 'bytes'] as const;
const SCHEMES = ['tcp:', 'tls:', 'ws:', 'wss:'];
const MAX_INT32 = 2 ** 31 - 1;

export type Flags = ReturnType<typeof parse>['values'];
export type Format = (typeof FORMATS)[number];

export interface Command {
  readonly url: URL;
  readonly flags: Flags;
  readonly interaction: Interaction;
  readonly format: Format;
  readonly take: number | undefined;
  readonly maxPayloadBytes: number;
  /** Milliseconds. */
  readonly timeout: number | undefined;
  readonly connectTimeout: number | undefined;
}

export function parseCommand(args: string[]): Command | 'help' | 'version' {
  const { values: flags, positionals, tokens } = parse(args);
  if (flags.help) return 'help';
  if (flags.version) return 'version';
  const names = tokens.flatMap((token) => (token.kind === 'option' ? [token.name] : []));
  const repeated = names.find((name, i) => typeof flags[name] === 'string' && names.indexOf(name) < i);
  if (repeated) throw usage(`Give --${repeated} only once.`);

  const url = parseUrl(positionals);
  checkCombination(url, flags);
  const format = FORMATS.find((name) => name === (flags.format ?? 'auto'));
  if (!format) throw usage(`--format is one of ${FORMATS.join(', ')}.`);
  if (format === 'bytes' && process.stdout.isTTY) {
    throw usage('--format bytes could garble the terminal. Redirect the output to a file or a pipe.');
  }
  return {
    url,
    flags,
    format,
    interaction: Object.entries(INTERACTIONS).find(([name]) => name in flags)?.[1] ?? 'request-response',
    take: count(flags, 'take'),
    maxPayloadBytes: count(flags, 'max-payload-bytes') ?? 16 * 1024 * 1024,
    timeout: milliseconds(flags, 'timeout'),
    connectTimeout: milliseconds(flags, 'connect-timeout'),
  };
}

function parse(args: string[]) {
  try {
    return parseArgs({ args, options: OPTIONS, allowPositionals: true, tokens: true });
  } catch (error) {
    const message = (error as Error).message.replace(/\. To specify a positional.*/s, '');
    throw usage(`${message.replaceAll('\n', ' ').replace(/\.$/, '')}. See nest-rsocket --help.`);
  }
}

/** No message repeats an argument, which may be a misplaced secret. */
function parseUrl(positionals: string[]): URL {
  if (positionals.length > 1) {
    throw usage(`Expected one URL, and got ${positionals.length} arguments. Quote a value that has spaces.`);
  }
  const url = URL.canParse(positionals[0]) ? new URL(positionals[0]) : undefined;
  if (!url?.hostname || !SCHEMES.includes(url.protocol)) {
    throw usage('Give a tcp, tls, ws or wss URL, such as tcp://127.0.0.1:7878. See nest-rsocket --help.');
  }
  return url;
}

function checkCombination({ protocol, username, password }: URL, flags: Flags): void {
  const given = (...names: (keyof Flags)[]): string[] =>
    names.filter((name) => name in flags).map((name) => `--${name}`);
  const alternatives = [
    given('list', 'asyncapi', 'stream', 'channel', 'fnf', 'metadata-push'),
    ...(['route', 'data', 'data-binary', 'format'] as const).map((name) => given('list', 'asyncapi', name)),
    given('data', 'data-binary', 'metadata-push'),
    given('data-binary', 'channel'),
    given('user', 'token'),
  ];
  const clash = alternatives.find((names) => names.length > 1);
  if (clash) throw usage(`Give only one of ${clash.join(' and ')}.`);
  if (flags.take && !flags.stream && !flags.channel) throw usage('--take needs --stream or --channel.');
  if (flags['metadata-push'] && !flags.metadata && !flags.route) {
    throw usage('--metadata-push needs --metadata or --route.');
  }

  const [tlsFlag] = given('cacert', 'cert', 'key', 'pass', 'servername', 'insecure');
  if (tlsFlag && protocol !== 'tls:' && protocol !== 'wss:') {
    throw usage(`${tlsFlag} needs a tls:// or wss:// URL.`);
  }
  const [keyFlag] = given('key', 'pass');
  if (keyFlag && !flags.cert) throw usage(`${keyFlag} needs --cert.`);
  if (protocol.startsWith('ws')) return;
  if (flags.header) throw usage('--header needs a ws:// or wss:// URL. Other URLs take --metadata.');
  if (username || password) throw usage(`A ${protocol}// URL carries no credentials: use --user.`);
}

function count(flags: Flags, name: 'take' | 'max-payload-bytes'): number | undefined {
  const text = flags[name];
  if (text === undefined) return undefined;
  if (/^[1-9]\d*$/.test(text) && Number(text) <= MAX_INT32) return Number(text);
  throw usage(`--${name} takes a whole number from 1 to ${MAX_INT32}, not ${quote(text)}.`);
}

function milliseconds(flags: Flags, name: 'timeout' | 'connect-timeout'): number | undefined {
  const text = flags[name];
  if (text === undefined) return undefined;
  const value = Math.round(Number(text) * 1000);
  if (/^[\d.]+$/.test(text) && value >= 1 && value <= MAX_INT32) return value;
  throw usage(`--${name} takes seconds from 0.001 to 2147483, such as 30 or 0.5, not ${quote(text)}.`);
}
