import { isAnyArrayBuffer } from 'node:util/types';

// A message as a store holds it: `j` and JSON, or `b` and Base64. Both stores give readers the same values.

export function encodeMessage(message: unknown): string {
  if (isAnyArrayBuffer(message)) return encodeMessage(new Uint8Array(message));
  if (ArrayBuffer.isView(message)) {
    return `b${Buffer.from(message.buffer, message.byteOffset, message.byteLength).toString('base64')}`;
  }
  const json = JSON.stringify(message) as string | undefined;
  if (json === undefined) {
    throw new TypeError(`A message is bytes or a value that JSON can hold, not ${typeof message}.`);
  }
  return `j${json}`;
}

/** Frozen, since all readers share it: what one's interceptor changed would reach the others. */
export function decodeMessage(data: string): unknown {
  if (data[0] === 'b') return new Uint8Array(Buffer.from(data.slice(1), 'base64'));
  const root: unknown = JSON.parse(data.slice(1));
  for (const open = [root]; open.length > 0;) {
    const value = open.pop();
    if (typeof value === 'object' && value !== null) {
      for (const member of Object.values(Object.freeze(value))) open.push(member);
    }
  }
  return root;
}
