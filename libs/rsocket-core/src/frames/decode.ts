import { ByteReader } from '../support/byte-cursor.js';
import {
  Flag,
  FrameType,
  carriesRequestN,
  type Frame,
  type IncomingFrame,
  type SkippedFrame,
} from './frame.js';

/** Flag bits that a frame type does not define must be ignored. */
function definedFlags(type: FrameType): number {
  if (type === FrameType.PAYLOAD) return Flag.FOLLOWS | Flag.COMPLETE | Flag.NEXT;
  return type === FrameType.REQUEST_CHANNEL ? Flag.FOLLOWS | Flag.COMPLETE : Flag.FOLLOWS;
}

/**
 * Decodes one frame, whose payload stays a view of `bytes`.
 * Throws a RangeError for a malformed frame, unless its IGNORE flag is set.
 */
export function decodeFrame(bytes: Uint8Array, start = 0, end = bytes.length): IncomingFrame {
  const reader = new ByteReader(bytes, start, end);
  const streamId = reader.uint31();
  const typeAndFlags = reader.uint16();
  try {
    const frame = decodeBody(reader, typeAndFlags >>> 10, streamId, typeAndFlags & 0x3ff);
    if (frame) return frame;
  } catch (error) {
    if (!(typeAndFlags & Flag.IGNORE)) throw error;
  }
  return skipFrame(bytes, start, end - start, 'not understood');
}

/** Reads the header alone. */
export function skipFrame(
  bytes: Uint8Array,
  start: number,
  length: number,
  reason: SkippedFrame['reason'],
): SkippedFrame {
  const reader = new ByteReader(bytes, start);
  const streamId = reader.uint31();
  const typeAndFlags = reader.uint16();
  const ignorable = (typeAndFlags & Flag.IGNORE) !== 0;
  return { type: FrameType.SKIPPED, streamId, wireType: typeAndFlags >>> 10, reason, ignorable, length };
}

// An object literal evaluates in order, so each one below reads like the frame's layout.
function decodeBody(reader: ByteReader, type: FrameType, streamId: number, flags: number): Frame | undefined {
  switch (type) {
    case FrameType.PAYLOAD:
    case FrameType.REQUEST_RESPONSE:
    case FrameType.REQUEST_FNF:
    case FrameType.REQUEST_STREAM:
    case FrameType.REQUEST_CHANNEL:
      return {
        type,
        streamId,
        flags: flags & definedFlags(type),
        requestN: carriesRequestN(type) ? reader.uint31() : 0,
        metadata: readMetadata(reader, flags),
        data: reader.rest(),
      };
    case FrameType.REQUEST_N:
      return { type, streamId, requestN: reader.uint31() };
    case FrameType.CANCEL:
      return { type, streamId };
    case FrameType.ERROR:
      return { type, streamId, code: reader.uint32(), data: reader.rest() };
    case FrameType.KEEPALIVE:
      return {
        type,
        streamId,
        respond: (flags & Flag.RESPOND) !== 0,
        receivedPosition: reader.uint63(),
        data: reader.rest(),
      };
    case FrameType.METADATA_PUSH:
      return { type, streamId, metadata: reader.rest() };
    case FrameType.LEASE:
      return {
        type,
        streamId,
        timeToLive: reader.uint31(),
        requests: reader.uint31(),
        metadata: flags & Flag.METADATA ? reader.rest() : undefined,
      };
    case FrameType.SETUP:
      return {
        type,
        streamId,
        lease: (flags & Flag.LEASE) !== 0,
        majorVersion: reader.uint16(),
        minorVersion: reader.uint16(),
        keepAliveInterval: reader.uint31(),
        maxLifetime: reader.uint31(),
        resumeToken: flags & Flag.RESUME_ENABLE ? reader.bytes(reader.uint16()) : undefined,
        metadataMimeType: reader.text(reader.uint8()),
        dataMimeType: reader.text(reader.uint8()),
        metadata: readMetadata(reader, flags),
        data: reader.rest(),
      };
    case FrameType.RESUME:
      return {
        type,
        streamId,
        majorVersion: reader.uint16(),
        minorVersion: reader.uint16(),
        resumeToken: reader.bytes(reader.uint16()),
        receivedPosition: reader.uint63(),
        firstAvailablePosition: reader.uint63(),
      };
    case FrameType.RESUME_OK:
      return { type, streamId, receivedPosition: reader.uint63() };
    case FrameType.EXT:
      return {
        type,
        streamId,
        ignorable: (flags & Flag.IGNORE) !== 0,
        extendedType: reader.uint31(),
        metadata: readMetadata(reader, flags),
        data: reader.rest(),
      };
    default:
      return undefined;
  }
}

function readMetadata(reader: ByteReader, flags: number): Uint8Array | undefined {
  return flags & Flag.METADATA ? reader.bytes(reader.uint24()) : undefined;
}
