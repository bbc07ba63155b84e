import { isUtf8 } from 'node:buffer';
import { MimeType, cborCodec, type CallOptions, type Codec } from 'nest-rsocket/core';
import { syntaxOf } from './data.js';
import type { Format } from './flags.js';
import { compact, isJson } from './json.js';
import { inert } from './terminal.js';

class JsonText {
  constructor(readonly text: string) {}
}

/** Codecs that can read anything, since an item of an unexpected form is still worth seeing. */
export function lenientCodecs(dataMimeType: string = MimeType.JSON): Codec[] {
  return [MimeType.JSON, MimeType.CBOR, dataMimeType].map((mimeType) => {
    const syntax = syntaxOf(mimeType);
    const decode = syntax === 'json' ? readJson : syntax === 'cbor' ? readCbor : readText;
    // Data of any other type reaches the client encoded already.
    return { mimeType, decode, encode: (value) => cborCodec.encode(value) };
  });
}

function readText(bytes: Uint8Array): string | Uint8Array {
  const copy = Buffer.from(bytes);
  return isUtf8(copy) ? copy.toString() : copy;
}

function readJson(bytes: Uint8Array): unknown {
  const text = readText(bytes);
  if (typeof text !== 'string' || !isJson(text)) return text;
  const json = compact(text);
  return json.startsWith('"') ? JSON.parse(json) : new JsonText(json);
}

function readCbor(bytes: Uint8Array): unknown {
  try {
    return cborCodec.decode(bytes);
  } catch {
    return readText(bytes);
  }
}

export function responseTypeFor(format: Format): CallOptions['responseType'] {
  return format === 'bytes' || format === 'text' ? 'bytes' : undefined;
}

/** One line, unless the format is `bytes`. */
export function render(item: unknown, format: Format): string | Uint8Array {
  if (format === 'bytes') return (item as Uint8Array | undefined) ?? '';
  const value = format === 'text' && item instanceof Uint8Array ? readText(item) : item;
  if (value instanceof JsonText) return `${inert(value.text)}\n`;
  const shown = value instanceof Uint8Array ? base64(value) : value;
  if (format !== 'json') {
    if (shown === undefined) return '\n';
    if (typeof shown === 'string' && inert(shown) === shown) return `${shown}\n`;
  }
  return `${inert(JSON.stringify(shown ?? null, beyondJson))}\n`;
}

/** Reads from the holder, since `value` has been through a Buffer's `toJSON`. */
function beyondJson(this: Record<string, unknown>, key: string, value: unknown): unknown {
  const original = this[key];
  if (original instanceof Uint8Array) return base64(original);
  const isOddNumber = typeof value === 'bigint' || (typeof value === 'number' && !Number.isFinite(value));
  return isOddNumber ? String(value) : value;
}

function base64(bytes: Uint8Array): string {
  return `base64:${Buffer.from(bytes).toString('base64')}`;
}
