import fc from 'fast-check';
import { decodeFrame } from './decode.js';
import { encodeFrame, frameBytes } from './encode.js';
import { Reassembly, fragment } from './fragmentation.js';
import { FrameQueue, splitFrames } from './frame-queue.js';
import { FrameReader } from './frame-reader.js';
import { Flag, FrameType as T, carriesRequestN, type Frame, type PayloadFrame } from './frame.js';

fc.configureGlobal({ seed: 1, numRuns: 80 });

const hex = (text: string) => new Uint8Array(Buffer.from(text.replaceAll(' ', ''), 'hex'));
const [M, D] = [hex('4d'), hex('44')];
const request = { streamId: 1, flags: 0, requestN: 0, metadata: M, data: D };
const version = { streamId: 0, majorVersion: 1, minorVersion: 0, resumeToken: hex('aa') };

const GOLDEN: [string, Frame][] = [
  [
    '00000000 05c0 0001 0000 00004e20 00015f90 0001aa 03612f62 03632f64 0000014d 44',
    {
      type: T.SETUP,
      ...version,
      keepAliveInterval: 20_000,
      maxLifetime: 90_000,
      lease: true,
      metadataMimeType: 'a/b',
      dataMimeType: 'c/d',
      metadata: M,
      data: D,
    },
  ],
  [
    '00000000 0900 000003e8 00000005 4d',
    { type: T.LEASE, streamId: 0, timeToLive: 1000, requests: 5, metadata: M },
  ],
  [
    '00000000 0c80 0000000100000002 44',
    { type: T.KEEPALIVE, streamId: 0, respond: true, receivedPosition: 2 ** 32 + 2, data: D },
  ],
  ['00000001 1100 0000014d 44', { type: T.REQUEST_RESPONSE, ...request }],
  ['00000001 1480 44', { type: T.REQUEST_FNF, ...request, flags: Flag.FOLLOWS, metadata: undefined }],
  ['00000001 1900 7fffffff 0000014d 44', { type: T.REQUEST_STREAM, ...request, requestN: 0x7fffffff }],
  [
    '00000001 1d40 00000002 0000014d 44',
    { type: T.REQUEST_CHANNEL, ...request, flags: Flag.COMPLETE, requestN: 2 },
  ],
  ['00000003 2000 00000100', { type: T.REQUEST_N, streamId: 3, requestN: 256 }],
  ['7fffffff 2400', { type: T.CANCEL, streamId: 0x7fffffff }],
  ['00000001 2960 0000014d 44', { type: T.PAYLOAD, ...request, flags: Flag.NEXT | Flag.COMPLETE }],
  ['00000001 2c00 fffffffe 44', { type: T.ERROR, streamId: 1, code: 0xfffffffe, data: D }],
  ['00000000 3100 4d', { type: T.METADATA_PUSH, streamId: 0, metadata: M }],
  [
    '00000000 3400 0001 0000 0001aa 0000000000000007 0000000000000003',
    { type: T.RESUME, ...version, receivedPosition: 7, firstAvailablePosition: 3 },
  ],
  ['00000000 3800 0000000000000007', { type: T.RESUME_OK, streamId: 0, receivedPosition: 7 }],
  [
    '00000001 ff00 00000009 0000014d 44',
    { type: T.EXT, streamId: 1, ignorable: true, extendedType: 9, metadata: M, data: D },
  ],
];

const bytes = fc.uint8Array({ maxLength: 300, size: 'max' });
const int31 = fc.nat(0x7fffffff);
const payloadFrames = fc
  .record({
    type: fc.constantFrom(T.PAYLOAD, T.REQUEST_RESPONSE, T.REQUEST_FNF, T.REQUEST_STREAM, T.REQUEST_CHANNEL),
    streamId: int31,
    requestN: int31,
    metadata: fc.option(bytes, { nil: undefined }),
    data: bytes,
    complete: fc.boolean(),
  })
  .map(({ complete, ...frame }) => {
    const last =
      complete && (frame.type === T.PAYLOAD || frame.type === T.REQUEST_CHANNEL) ? Flag.COMPLETE : 0;
    const flags = last | (frame.type === T.PAYLOAD ? Flag.NEXT : 0);
    return { ...frame, flags, requestN: carriesRequestN(frame.type) ? frame.requestN : 0 } as PayloadFrame;
  });
const frames = fc.oneof(payloadFrames, fc.constantFrom(...GOLDEN.map(([, frame]) => frame)));

function readAll(reader: FrameReader, chunks: Uint8Array[]) {
  const read = [];
  for (const chunk of chunks) {
    reader.push(chunk);
    for (let frame = reader.next(); frame; frame = reader.next()) read.push(frame);
  }
  return read;
}

describe('the frame codec', () => {
  it.each(GOLDEN.map(([text, frame]) => [T[frame.type], hex(text), frame] as const))(
    'lays out %s as the specification does',
    (_name, wire, frame) => {
      expect([...encodeFrame(frame)]).toEqual([0, 0, wire.length, ...wire]);
      expect(frameBytes(frame)).toBe(wire.length);
      expect(decodeFrame(wire)).toEqual(frame);
    },
  );

  it('ignores reserved bits', () => {
    expect(decodeFrame(hex('80000003 201f 80000001'))).toEqual({
      type: T.REQUEST_N,
      streamId: 3,
      requestN: 1,
    });
  });

  it('writes text as its UTF-8', () => {
    fc.assert(
      fc.property(payloadFrames, fc.string({ unit: 'binary' }), (frame, data) => {
        expect(encodeFrame({ ...frame, data })).toEqual(encodeFrame({ ...frame, data: Buffer.from(data) }));
      }),
    );
  });

  it('decodes any bytes or throws a RangeError', () => {
    fc.assert(
      fc.property(fc.uint8Array({ maxLength: 40, size: 'max' }), (input) => {
        try {
          return decodeFrame(input).type in T;
        } catch (error) {
          return error instanceof RangeError;
        }
      }),
    );
  });
});

describe('a byte stream', () => {
  it('gives the same frames however it is split, and skips those that are too large', () => {
    const sizes = fc.array(fc.integer({ min: 1, max: 400 }), { minLength: 1 });
    fc.assert(
      fc.property(fc.array(frames), sizes, fc.integer({ min: 6, max: 1000 }), (sent, steps, limit) => {
        const wire = Buffer.concat(sent.map(encodeFrame));
        const chunks = [];
        for (let at = 0; at < wire.length;) {
          chunks.push(wire.subarray(at, (at += steps[chunks.length % steps.length])));
        }
        const reader = new FrameReader(false, limit);
        const skipped = ({ type, streamId }: Frame) =>
          expect.objectContaining({ reason: 'too large', wireType: type, streamId });
        expect(readAll(reader, chunks)).toEqual(
          sent.map((frame) => (frameBytes(frame) > limit ? skipped(frame) : frame)),
        );
        expect(reader.bufferedBytes).toBe(0);
      }),
    );
  });

  it('gives the same frames from a buffer that is overwritten after each read, however late they are taken', () => {
    const reads = fc.array(fc.tuple(fc.integer({ min: 1, max: 100 }), fc.boolean()), { minLength: 1 });
    let absorbed = 0;
    fc.assert(
      fc.property(fc.array(frames), reads, (sent, steps) => {
        const wire = Buffer.concat(sent.map(encodeFrame));
        const reader = new FrameReader(false, 1000);
        const read = [];
        for (let at = 0, step = 0; at < wire.length; step++) {
          const [size, isPaused] = steps[step % steps.length];
          const lent = Uint8Array.from(wire.subarray(at, (at += size)));
          if (reader.absorb(lent)) absorbed++;
          else reader.push(lent.slice());
          lent.fill(0xff);
          if (!isPaused) read.push(...readAll(reader, [new Uint8Array()]));
        }
        expect([...read, ...readAll(reader, [new Uint8Array()])]).toEqual(sent);
      }),
    );
    expect(absorbed).toBeGreaterThan(100);
  });

  it('leaves a queue as whole frames, in order', () => {
    fc.assert(
      fc.property(fc.array(frames), fc.integer({ min: 1, max: 2000 }), (sent, batch) => {
        const queue = new FrameQueue();
        for (const frame of sent) queue.push(frame);
        const chunks = [];
        while (queue.byteLength > 0) chunks.push(...queue.take(batch));
        expect(readAll(new FrameReader(true, Infinity), splitFrames(chunks))).toEqual(sent);
      }),
    );
  });
});

describe('fragments', () => {
  it('stay within the size, put metadata first, and join to the original', () => {
    fc.assert(
      fc.property(payloadFrames, fc.integer({ min: 61, max: 300 }), (frame, size) => {
        const parts = [...fragment(frame, size)];
        const whole = new Reassembly();
        parts.forEach((part, i) => {
          expect(frameBytes(part)).toBeLessThanOrEqual(size);
          expect(part).toMatchObject(
            i === 0 ? { type: frame.type, requestN: frame.requestN } : { type: T.PAYLOAD },
          );
          expect(part.flags & ~Flag.NEXT).toBe(
            i < parts.length - 1 ? Flag.FOLLOWS : frame.flags & Flag.COMPLETE,
          );
          if (part.metadata) expect(whole.finish().data).toHaveLength(0);
          whole.add(part);
        });
        expect(whole.finish()).toEqual({ metadata: frame.metadata, data: frame.data });
      }),
    );
  });

  it('join in order when some are large and some small', () => {
    const sizes = fc.array(fc.constantFrom(0, 1, 4095, 4096, 9000));
    fc.assert(
      fc.property(sizes, (lengths) => {
        const pieces = lengths.map((length, i) => new Uint8Array(length).fill(i));
        const whole = new Reassembly();
        for (const data of pieces) whole.add({ metadata: undefined, data });
        expect(Buffer.concat(pieces).equals(whole.finish().data)).toBe(true);
      }),
    );
  });

  it('keep no read alive that is mostly other frames', () => {
    const read = new Uint8Array(65_536).fill(1);
    const whole = new Reassembly();
    whole.add({ metadata: undefined, data: read.subarray(0, 5000) });
    read.fill(2);
    expect(new Set(whole.finish().data)).toEqual(new Set([1]));
  });
});
