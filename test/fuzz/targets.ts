// Each export takes any bytes, and throws only for a fault: an error of the wrong kind, or a broken property.
import {
  MimeType,
  RSocketError,
  RoutePattern,
  Router,
  cborCodec,
  decodeComposite,
  decodeCredentials,
  encodeComposite,
} from 'nest-rsocket/core';
import assert from 'node:assert/strict';
import { toPlainCbor } from '../../libs/rsocket-core/src/codecs/cbor-screen.js';
import { decodeData } from '../../libs/rsocket-core/src/codecs/data.js';
import { fromErrorFrame } from '../../libs/rsocket-core/src/connection/error-frames.js';
import { decodeFrame } from '../../libs/rsocket-core/src/frames/decode.js';
import { encodeFrame } from '../../libs/rsocket-core/src/frames/encode.js';
import { FrameReader } from '../../libs/rsocket-core/src/frames/frame-reader.js';
import { FrameType, LENGTH_BYTES } from '../../libs/rsocket-core/src/frames/frame.js';
import { MetadataReader } from '../../libs/rsocket-core/src/metadata/metadata-reader.js';
import { encodeName, readName } from '../../libs/rsocket-core/src/metadata/mime-types.js';
import { MAX_ROUTE_BYTES, decodeRouting } from '../../libs/rsocket-core/src/metadata/routing.js';
import { ByteReader } from '../../libs/rsocket-core/src/support/byte-cursor.js';

const MAX_FRAME_BYTES = 200;
const REFUSED = Symbol('refused');

/** `kind` is the error that the parser is meant to throw for bad input. */
function attempt<T>(kind: new (...args: any[]) => Error, parse: () => T): T | typeof REFUSED {
  try {
    return parse();
  } catch (error) {
    if (error instanceof kind) return REFUSED;
    throw error;
  }
}

/** Compares by content, whether bytes are in a Buffer or not. */
function assertSame(actual: unknown, expected: unknown) {
  const text = (value: unknown) =>
    JSON.stringify(value, function (key, item) {
      return ArrayBuffer.isView(this[key]) ? Buffer.from(this[key] as Uint8Array).toString('hex') : item;
    });
  assert.equal(text(actual), text(expected));
}

const isAscii = (name: string) => /^[\x20-\x7e]+$/.test(name);

function readFrames(bytes: Uint8Array, chunkBytes: number) {
  const reader = new FrameReader(false, MAX_FRAME_BYTES);
  const frames = [];
  const outcome = attempt(RangeError, () => {
    for (let at = 0; at < bytes.length; at += chunkBytes) {
      reader.push(bytes.subarray(at, at + chunkBytes));
      for (let frame = reader.next(); frame; frame = reader.next()) frames.push(frame);
      assert.ok(reader.bufferedBytes <= LENGTH_BYTES + MAX_FRAME_BYTES);
    }
  });
  return { frames, refused: outcome === REFUSED };
}

/** The first byte is the size of the chunks. Neither that nor encoding a frame again may change it. */
export function frames(input: Uint8Array) {
  const bytes = input.subarray(1);
  const whole = readFrames(bytes, bytes.length);
  assertSame(readFrames(bytes, 1 + input[0]), whole);
  const message = attempt(RangeError, () => decodeFrame(bytes));
  for (const frame of message === REFUSED ? whole.frames : [message, ...whole.frames]) {
    if (frame.type === FrameType.SKIPPED) continue;
    if (frame.type === FrameType.ERROR) assert.equal(typeof fromErrorFrame(frame).message, 'string');
    if (frame.type === FrameType.SETUP && !isAscii(frame.dataMimeType + frame.metadataMimeType)) continue;
    // A position is exact only up to 2^53.
    if (Object.values(frame).some((field) => typeof field === 'number' && field > 2 ** 53)) continue;
    assertSame(decodeFrame(encodeFrame(frame), LENGTH_BYTES), frame);
  }
}

const readers = [MimeType.COMPOSITE, MimeType.ROUTING, MimeType.TEXT].map(
  (type) => new MetadataReader(type, []),
);

/** Composite, routing, authentication and MIME names. What a reader remembers may not change its answer. */
export function metadata(input: Uint8Array) {
  const field = new Uint8Array(input);
  for (const reader of readers) {
    const read = (longLived: boolean) => attempt(RSocketError, () => reader.read(field, longLived).entries);
    assertSame(read(false), read(true));
  }
  attempt(RangeError, () => decodeRouting(field));
  attempt(RangeError, () => decodeCredentials(field));
  const name = attempt(RangeError, () => readName(new ByteReader(field)));
  if (name !== REFUSED && isAscii(name) && !name.startsWith('unassigned/')) {
    assert.equal(readName(new ByteReader(encodeName(name))), name);
  }
  const entries = attempt(RangeError, () => decodeComposite(field));
  if (entries === REFUSED || !entries.every(({ mimeType }) => isAscii(mimeType))) return;
  const contents = (list) => list.map(({ content }) => content);
  assertSame(contents(decodeComposite(encodeComposite(entries))), contents(entries));
}

function sizeOf(value: unknown): number {
  if (ArrayBuffer.isView(value)) return value.byteLength;
  if (typeof value !== 'object' || value === null) return 1;
  let size = 1;
  for (const item of Array.isArray(value) || value instanceof Set ? value : Object.values(value)) {
    size += sizeOf(item);
  }
  return size;
}

/** Screening twice changes nothing, and no value is larger than the bytes that it came from. */
export function cbor(input: Uint8Array) {
  const bytes = new Uint8Array(input);
  const plain = attempt(RangeError, () => toPlainCbor(bytes));
  if (plain === REFUSED) return;
  assertSame(toPlainCbor(plain), plain);
  const value = attempt(RSocketError, () => decodeData(bytes, cborCodec, undefined, undefined, false));
  assert.ok(sizeOf(value) <= bytes.length + 1);
}

/** The input is a pattern, a newline and a route. */
export function routes(input: Uint8Array) {
  const [text, route = ''] = Buffer.from(input).toString().split('\n');
  const pattern = attempt(SyntaxError, () => new RoutePattern(text));
  // An expression that repeats or branches is as slow as its author makes it.
  if (pattern === REFUSED || route.length > MAX_ROUTE_BYTES || /:.*(\)|[*+?{].*[*+?{].*[*+?{])/s.test(text)) {
    return;
  }
  const router = new Router<string>();
  router.add(pattern, text);
  const params = pattern.match(route);
  assertSame(router.find(route)[0]?.params, params);
  if (pattern.isExact) assert.equal(params !== undefined, route === text);
  const exact = attempt(SyntaxError, () => new RoutePattern(route));
  if (exact === REFUSED || !exact.isExact) return;
  assert.equal(pattern.covers(exact), params !== undefined);
  assert.equal(pattern.overlaps(exact), params !== undefined);
}
