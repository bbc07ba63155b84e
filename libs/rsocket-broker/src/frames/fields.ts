import { quote } from 'nest-rsocket/core';

const UUID = /^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/i;
const encoder = new TextEncoder();
const decoder = new TextDecoder('utf-8', { ignoreBOM: true });

/** `what` names the text in the error for one that is empty or too long. */
export function encodeText(text: string, maxBytes: number, what: string): Uint8Array {
  const bytes = typeof text === 'string' ? encoder.encode(text) : undefined;
  if (bytes && bytes.length > 0 && bytes.length <= maxBytes) return bytes;
  const actual = bytes ? `${quote(text)} has ${bytes.length}` : `it is ${typeof text}`;
  throw new RangeError(`${what} must be a string of 1 to ${maxBytes} bytes, and ${actual}.`);
}

/** A service's name: a length byte and UTF-8. */
export function encodeName(name: string): number[] {
  const bytes = encodeText(name, 255, 'A service name');
  return [bytes.length, ...bytes];
}

/** An id is 128 bits, written like a UUID. */
export function encodeId(id: string): number[] {
  if (!UUID.test(id)) {
    throw new TypeError(`An id must be a UUID, such as crypto.randomUUID() makes, not ${quote(String(id))}.`);
  }
  return id.match(/[0-9a-f]{2}/gi)!.map((pair) => parseInt(pair, 16));
}

export function encodeTimestamp(milliseconds: number): number[] {
  if (!Number.isSafeInteger(milliseconds)) {
    throw new TypeError('A timestamp is a whole number of milliseconds.');
  }
  const view = new DataView(new ArrayBuffer(8));
  view.setBigInt64(0, BigInt(milliseconds));
  return [...new Uint8Array(view.buffer)];
}

export function formatId(bytes: Uint8Array): string {
  const hex = Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
  return hex.replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
}

/** Throws a RangeError for a field that runs past the end. */
export class FieldReader {
  private offset = 0;

  constructor(private readonly source: Uint8Array) {}

  get isAtEnd(): boolean {
    return this.offset === this.source.length;
  }

  uint8(): number {
    return this.bytes(1)[0];
  }

  uint16(): number {
    return (this.uint8() << 8) | this.uint8();
  }

  text(length: number): string {
    return decoder.decode(this.bytes(length));
  }

  name(): string {
    return this.text(this.uint8());
  }

  id(): string {
    return formatId(this.bytes(16));
  }

  timestamp(): number {
    return Number(new DataView(new Uint8Array(this.bytes(8)).buffer).getBigInt64(0));
  }

  private bytes(length: number): Uint8Array {
    if (this.offset + length > this.source.length) throw new RangeError('The broker frame is cut short.');
    return this.source.subarray(this.offset, (this.offset += length));
  }
}
