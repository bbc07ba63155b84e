import { MimeType, RawPayload } from 'nest-rsocket/core';
import { usage } from './failures.js';
import type { Input } from './input.js';
import { compact, hasUnsafeInteger, isJson } from './json.js';

/** A line that opens an object or an array, or the comment or Markdown fence that came with pasted JSON. */
const MEANT_AS_JSON = /^[^\S\n]*(?:'?[{[]|\/[/*]|```)/m;

export function syntaxOf(mimeType: string = MimeType.JSON): 'json' | 'cbor' | undefined {
  return /[/+](json|cbor)\s*(;|$)/.exec(mimeType.toLowerCase())?.[1] as 'json' | 'cbor' | undefined;
}

/** What the user wrote, as a value for the client. `source` names it in a message. */
function toData(text: string, mimeType: string | undefined, source: string): unknown {
  const syntax = syntaxOf(mimeType);
  if (!syntax) return new RawPayload(Buffer.from(text));
  if (!isJson(text)) {
    if (!MEANT_AS_JSON.test(text)) return text;
    // The parser's own message stays out: it quotes the data, which may hold a password.
    throw usage(
      `Invalid JSON in ${source}. Check its quotes and commas, and remove any comments. For text, give --data-mime-type text/plain.`,
    );
  }
  const json = compact(text);
  if (syntax === 'json' && !json.startsWith('"')) return new RawPayload(Buffer.from(json));
  if (hasUnsafeInteger(json)) {
    throw usage(`An integer in ${source} would be rounded on its way to CBOR. Quote it, or use JSON.`);
  }
  return JSON.parse(json);
}

export async function readData(input: Input, mimeType: string | undefined): Promise<unknown> {
  return toData(await input.text(), mimeType, input.name);
}

/** An item for each line. A blank line is no JSON value, and is skipped. */
export async function* readItems(input: Input, mimeType: string | undefined): AsyncGenerator<unknown> {
  let number = 0;
  for await (const line of input.lines()) {
    number++;
    if (line.trim() === '' && syntaxOf(mimeType)) continue;
    yield toData(line, mimeType, `line ${number} of ${input.name}`);
  }
}
