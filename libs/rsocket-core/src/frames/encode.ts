import { ByteWriter } from '../support/byte-cursor.js';
import { allocate, encodeUtf8, writeUint24 } from '../support/bytes.js';
import {
  Flag,
  FrameType,
  HEADER_BYTES,
  LENGTH_BYTES,
  carriesRequestN,
  type Content,
  type IncomingFrame,
  type OutgoingFrame,
  type Payload,
} from './frame.js';

/** A frame's size without its length prefix: exact for bytes, the worst case for text. */
export function frameBytes(frame: OutgoingFrame): number {
  return HEADER_BYTES + bodyBytes(frame);
}

/** The size that a received frame had. */
export function receivedBytes(frame: IncomingFrame): number {
  return frame.type === FrameType.SKIPPED ? frame.length : frameBytes(frame);
}

function bodyBytes(frame: OutgoingFrame): number {
  switch (frame.type) {
    case FrameType.PAYLOAD:
    case FrameType.REQUEST_RESPONSE:
    case FrameType.REQUEST_FNF:
      return fieldBytes(frame);
    case FrameType.REQUEST_STREAM:
    case FrameType.REQUEST_CHANNEL:
    case FrameType.EXT:
      return 4 + fieldBytes(frame);
    case FrameType.REQUEST_N:
      return 4;
    case FrameType.CANCEL:
      return 0;
    case FrameType.ERROR:
      return 4 + frame.data.length;
    case FrameType.KEEPALIVE:
      return 8 + frame.data.length;
    case FrameType.METADATA_PUSH:
      return frame.metadata.length;
    case FrameType.LEASE:
      return 8 + (frame.metadata?.length ?? 0);
    case FrameType.SETUP: {
      const token = frame.resumeToken ? 2 + frame.resumeToken.length : 0;
      return 14 + token + encodeUtf8(frame.metadataMimeType + frame.dataMimeType).length + fieldBytes(frame);
    }
    case FrameType.RESUME:
      return 22 + frame.resumeToken.length;
    case FrameType.RESUME_OK:
      return 8;
  }
}

function fieldBytes({ metadata, data }: Payload<Content>): number {
  const dataBytes = typeof data === 'string' ? data.length * 3 : data.length;
  return metadata === undefined ? dataBytes : LENGTH_BYTES + metadata.length + dataBytes;
}

/** One frame with its length prefix. */
export function encodeFrame(frame: OutgoingFrame): Uint8Array {
  const writer = new ByteWriter(allocate(LENGTH_BYTES + frameBytes(frame)));
  writeFrame(frame, writer);
  return writer.target.subarray(0, writer.offset);
}

/** Appends a frame with its length prefix. `writer` needs room for the prefix and `frameBytes`. */
export function writeFrame(frame: OutgoingFrame, writer: ByteWriter): void {
  const start = writer.offset;
  writer.offset += LENGTH_BYTES;
  writer.uint32(frame.streamId).uint16((frame.type << 10) | flagsOf(frame));
  writeBody(frame, writer);
  writeUint24(writer.offset - start - LENGTH_BYTES, writer.target, start);
}

function flagsOf(frame: OutgoingFrame): number {
  const metadata = 'metadata' in frame && frame.metadata !== undefined ? Flag.METADATA : 0;
  switch (frame.type) {
    case FrameType.PAYLOAD:
    case FrameType.REQUEST_RESPONSE:
    case FrameType.REQUEST_FNF:
    case FrameType.REQUEST_STREAM:
    case FrameType.REQUEST_CHANNEL:
      return metadata | frame.flags;
    case FrameType.SETUP:
      return metadata | (frame.resumeToken ? Flag.RESUME_ENABLE : 0) | (frame.lease ? Flag.LEASE : 0);
    case FrameType.KEEPALIVE:
      return frame.respond ? Flag.RESPOND : 0;
    case FrameType.EXT:
      return metadata | (frame.ignorable ? Flag.IGNORE : 0);
    default:
      return metadata;
  }
}

function writeBody(frame: OutgoingFrame, writer: ByteWriter): ByteWriter {
  switch (frame.type) {
    case FrameType.PAYLOAD:
    case FrameType.REQUEST_RESPONSE:
    case FrameType.REQUEST_FNF:
    case FrameType.REQUEST_STREAM:
    case FrameType.REQUEST_CHANNEL:
      if (carriesRequestN(frame.type)) writer.uint32(frame.requestN);
      return writeFields(frame, writer);
    case FrameType.REQUEST_N:
      return writer.uint32(frame.requestN);
    case FrameType.CANCEL:
      return writer;
    case FrameType.ERROR:
      return writer.uint32(frame.code).bytes(frame.data);
    case FrameType.KEEPALIVE:
      return writer.uint63(frame.receivedPosition).bytes(frame.data);
    case FrameType.METADATA_PUSH:
      return writer.bytes(frame.metadata);
    case FrameType.LEASE:
      writer.uint32(frame.timeToLive).uint32(frame.requests);
      return frame.metadata ? writer.bytes(frame.metadata) : writer;
    case FrameType.SETUP:
      writer.uint16(frame.majorVersion).uint16(frame.minorVersion);
      writer.uint32(frame.keepAliveInterval).uint32(frame.maxLifetime);
      if (frame.resumeToken) writer.uint16(frame.resumeToken.length).bytes(frame.resumeToken);
      for (const mimeType of [frame.metadataMimeType, frame.dataMimeType].map(encodeUtf8)) {
        writer.uint8(mimeType.length).bytes(mimeType);
      }
      return writeFields(frame, writer);
    case FrameType.RESUME:
      writer.uint16(frame.majorVersion).uint16(frame.minorVersion);
      writer.uint16(frame.resumeToken.length).bytes(frame.resumeToken);
      return writer.uint63(frame.receivedPosition).uint63(frame.firstAvailablePosition);
    case FrameType.RESUME_OK:
      return writer.uint63(frame.receivedPosition);
    case FrameType.EXT:
      return writeFields(frame, writer.uint32(frame.extendedType));
  }
}

function writeFields({ metadata, data }: Payload<Content>, writer: ByteWriter): ByteWriter {
  if (metadata !== undefined) writer.uint24(metadata.length).bytes(metadata);
  return writer.bytes(data);
}
