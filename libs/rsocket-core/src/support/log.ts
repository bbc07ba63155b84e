/** `console` and Nest's `Logger` both fit. */
export interface Logger {
  warn(message: string): void;
  error(message: string): void;
}

const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** Escapes what could forge a log line or steer a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (found) => `\\u${found.codePointAt(0)!.toString(16).padStart(4, '0')}`);
}

/** A peer's text, made fit for a message. */
export function quote(text: string): string {
  return `'${printable(text.length > 255 ? `${text.slice(0, 255)}…` : text)}'`;
}

/** A URL's password, a bearer token, a JWT, and the input that JSON.parse quotes. */
const SECRETS =
  /(?<=:\/\/[^\s/:]{0,256}:)[^\s/]{1,512}(?=@)|(?<=Bearer )[\w.~+/-]{16,}|(?<![\w-])eyJ[\w-]+\.[\w.-]+|(?:\.{3})?"[^]{0,64}?"(?:\.{3})?(?= is not valid JSON)/g;
const MAX_ERRORS = 20;
const MAX_DEPTH = 8;
const MAX_CHARACTERS = 4000;

/** An error, its causes and its members. They may hold a peer's text, so no line starts at the margin. */
export function describeError(error: unknown): string {
  const seen = new Set<unknown>();
  let left = MAX_ERRORS;
  const describe = (value: unknown, label: string, depth: number): string[] => {
    if (--left < 0 || depth > MAX_DEPTH) return [`${label}(left out)`];
    if (seen.has(value)) return [`${label}(see above)`];
    if (Object(value) === value) seen.add(value);
    const lines = (label + textOf(value)).split('\n').map(printable);
    const errors = field(value, 'errors');
    const members = attempt(() => (Array.isArray(errors) ? (errors.slice(0, MAX_ERRORS) as unknown[]) : []));
    for (const [index, member] of members?.entries() ?? []) {
      if (left < 0) break;
      lines.push(...describe(member, `Error ${index + 1}: `, depth + 1).map((line) => `  ${line}`));
    }
    const cause = field(value, 'cause');
    if (cause === undefined) return lines;
    // Behind "bad request" stands a decoder, whose message quotes the data, which may hold a password.
    if (field(value, 'name') === 'RSocketError' && field(value, 'status') === 400) return lines;
    return [...lines, ...describe(cause, 'Caused by: ', depth + 1)];
  };
  return describe(error, '', 0).join('\n  ');
}

/** Of an object's other fields it gives only the names: an HTTP client's error holds the request's headers. */
function textOf(value: unknown): string {
  const [stack, message, code] = ['stack', 'message', 'code'].map((name) => field(value, name));
  const keys =
    attempt(() => (typeof value === 'string' ? '' : Object.keys(value as object).join(', '))) ?? '';
  const origin = Object(value) === value ? `An object that is no Error {${keys}}` : String(value);
  let text = typeof stack === 'string' ? stack : origin;
  for (const part of [message, code]) {
    const isNews = (typeof part === 'string' || typeof part === 'number') && !text.includes(`${part}`);
    if (isNews) text = text.replace(/$/m, () => ` (${part})`);
  }
  text = text.replace(SECRETS, '***');
  const half = MAX_CHARACTERS / 2;
  return text.length > MAX_CHARACTERS ? `${text.slice(0, half)}…${text.slice(-half)}` : text;
}

function field(value: unknown, name: string): unknown {
  return attempt(() => (value as Record<string, unknown> | undefined)?.[name]);
}

/** Getters and proxies may throw. */
function attempt<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch {
    return undefined;
  }
}
