import { randomBytes } from 'node:crypto';
import * as ws from 'ws';
import { frameMessages } from './websocket-framing.js';

const LENGTHS = [0, 1, 2, 3, 4, 5, 125, 126, 127, 65_535, 65_536, 70_001];

/** `ws` refuses a mask from a server, and its lack from a client. */
async function readByWs(bytes: Uint8Array, isServer: boolean): Promise<Buffer[]> {
  const receiver = new (ws as any).Receiver({ isServer });
  const messages: Buffer[] = [];
  receiver.on('message', (data: Buffer, isBinary: boolean) => isBinary && messages.push(data));
  await new Promise((resolve, reject) => receiver.on('error', reject).end(Buffer.from(bytes), resolve));
  return messages;
}

it.each([true, false])('frames every form of length so that ws reads it (masked: %s)', async (isMasked) => {
  const messages = LENGTHS.map((length) => randomBytes(length));
  const before = messages.map((message) => message.toString('hex'));
  const read = await readByWs(frameMessages(messages, isMasked), isMasked);
  expect(read.map((message) => message.toString('hex'))).toEqual(before);
  // A resume may send them again.
  expect(messages.map((message) => message.toString('hex'))).toEqual(before);
});

it('uses the shortest form of a length, as RFC 6455 demands', () => {
  const headerBytes = (length: number) => frameMessages([new Uint8Array(length)], false).length - length;
  expect([125, 126, 65_535, 65_536].map(headerBytes)).toEqual([2, 4, 4, 10]);
});

it('draws a new key for each message, also past one batch of random bytes', () => {
  const keys = Array.from({ length: 5000 }, () =>
    Buffer.from(frameMessages([new Uint8Array(0)], true)).readUInt32BE(2),
  );
  expect(new Set(keys).size).toBeGreaterThan(4990);
});
