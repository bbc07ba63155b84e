/*
 * Every frame starts with the same six bytes:
 *
 *   stream id (31 bits) | type (6 bits) | flags (10 bits)
 *
 * Stream 0 is the connection itself. On a byte stream such as TCP, a 24-bit length goes first.
 */

export const HEADER_BYTES = 6;
export const LENGTH_BYTES = 3;
export const MAX_FRAME_BYTES = 0xffffff;
/** The header, an initial request-n and a metadata length: the most that a frame adds to a payload. */
export const MAX_PAYLOAD_OVERHEAD = HEADER_BYTES + 4 + LENGTH_BYTES;

/** `const`, so that the build writes numbers into the switches that every frame passes. */
export const enum FrameType {
  SETUP = 0x01,
  LEASE = 0x02,
  KEEPALIVE = 0x03,
  REQUEST_RESPONSE = 0x04,
  REQUEST_FNF = 0x05,
  REQUEST_STREAM = 0x06,
  REQUEST_CHANNEL = 0x07,
  REQUEST_N = 0x08,
  CANCEL = 0x09,
  PAYLOAD = 0x0a,
  ERROR = 0x0b,
  METADATA_PUSH = 0x0c,
  RESUME = 0x0d,
  RESUME_OK = 0x0e,
  EXT = 0x3f,
  /** Not on the wire: stands for a frame that was not read, being unknown or too large. */
  SKIPPED = -1,
}

/** Below the first two, a bit's meaning depends on the frame type. */
export const Flag = {
  IGNORE: 0x200,
  METADATA: 0x100,
  FOLLOWS: 0x80,
  COMPLETE: 0x40,
  NEXT: 0x20,
  RESUME_ENABLE: 0x80,
  LEASE: 0x40,
  RESPOND: 0x80,
} as const;

/** Outgoing data may be text, which is then encoded straight into the socket's buffer. */
export type Content = Uint8Array | string;

export interface Payload<Data extends Content = Uint8Array> {
  readonly metadata: Uint8Array | undefined;
  readonly data: Data;
}

export interface SetupFrame extends Payload {
  readonly type: FrameType.SETUP;
  readonly streamId: number;
  readonly majorVersion: number;
  readonly minorVersion: number;
  readonly keepAliveInterval: number;
  readonly maxLifetime: number;
  readonly resumeToken: Uint8Array | undefined;
  readonly lease: boolean;
  readonly metadataMimeType: string;
  readonly dataMimeType: string;
}

export interface LeaseFrame {
  readonly type: FrameType.LEASE;
  readonly streamId: number;
  readonly timeToLive: number;
  readonly requests: number;
  readonly metadata: Uint8Array | undefined;
}

export interface KeepAliveFrame {
  readonly type: FrameType.KEEPALIVE;
  readonly streamId: number;
  readonly respond: boolean;
  readonly receivedPosition: number;
  readonly data: Uint8Array;
}

export type RequestType =
  FrameType.REQUEST_RESPONSE | FrameType.REQUEST_FNF | FrameType.REQUEST_STREAM | FrameType.REQUEST_CHANNEL;

/** The four requests and PAYLOAD share one layout, and one shape here. */
export interface PayloadFrame<Data extends Content = Uint8Array> extends Payload<Data> {
  readonly type: RequestType | FrameType.PAYLOAD;
  readonly streamId: number;
  /** Any of FOLLOWS, COMPLETE and NEXT. */
  readonly flags: number;
  /** The initial credit of a stream or a channel; otherwise 0. */
  readonly requestN: number;
}

interface RequestNFrame {
  readonly type: FrameType.REQUEST_N;
  readonly streamId: number;
  readonly requestN: number;
}

interface CancelFrame {
  readonly type: FrameType.CANCEL;
  readonly streamId: number;
}

export interface ErrorFrame {
  readonly type: FrameType.ERROR;
  readonly streamId: number;
  readonly code: number;
  readonly data: Uint8Array;
}

interface MetadataPushFrame {
  readonly type: FrameType.METADATA_PUSH;
  readonly streamId: number;
  readonly metadata: Uint8Array;
}

export interface ResumeFrame {
  readonly type: FrameType.RESUME;
  readonly streamId: number;
  readonly majorVersion: number;
  readonly minorVersion: number;
  readonly resumeToken: Uint8Array;
  readonly receivedPosition: number;
  readonly firstAvailablePosition: number;
}

interface ResumeOkFrame {
  readonly type: FrameType.RESUME_OK;
  readonly streamId: number;
  readonly receivedPosition: number;
}

interface ExtensionFrame extends Payload {
  readonly type: FrameType.EXT;
  readonly streamId: number;
  readonly ignorable: boolean;
  readonly extendedType: number;
}

export interface SkippedFrame {
  readonly type: FrameType.SKIPPED;
  readonly streamId: number;
  readonly wireType: FrameType;
  readonly reason: 'not understood' | 'too large';
  readonly ignorable: boolean;
  readonly length: number;
}

export type Frame<Data extends Content = Uint8Array> =
  | SetupFrame
  | LeaseFrame
  | KeepAliveFrame
  | PayloadFrame<Data>
  | RequestNFrame
  | CancelFrame
  | ErrorFrame
  | MetadataPushFrame
  | ResumeFrame
  | ResumeOkFrame
  | ExtensionFrame;

export type OutgoingFrame = Frame<Content>;
export type IncomingFrame = Frame | SkippedFrame;

export function isRequestType(type: FrameType): type is RequestType {
  return type >= FrameType.REQUEST_RESPONSE && type <= FrameType.REQUEST_CHANNEL;
}

export function carriesRequestN(type: FrameType): boolean {
  return type === FrameType.REQUEST_STREAM || type === FrameType.REQUEST_CHANNEL;
}

export function payloadBytes({ metadata, data }: Payload<Content>): number {
  return data.length + (metadata === undefined ? 0 : metadata.length);
}
