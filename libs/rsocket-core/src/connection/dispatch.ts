import { ErrorCode, invalid, rejected, type RSocketError } from '../errors.js';
import { FrameType, carriesRequestN, isRequestType, type Frame, type SkippedFrame } from '../frames/frame.js';
import { overLimit } from '../limits.js';
import { NO_BYTES } from '../support/bytes.js';
import { fromErrorFrame } from './error-frames.js';
import { Stream, type StreamHost, type StreamKind } from './stream.js';

export interface DispatchHost extends StreamHost {
  readonly drainingFor: RSocketError | undefined;
}

/**
 * Takes a frame to its stream, which a request opens. One that the switch does not mention makes no
 * sense on a stream, and the specification says to ignore it.
 */
export function dispatch(host: DispatchHost, frame: Frame): void {
  const { streams } = host;
  switch (frame.type) {
    case FrameType.PAYLOAD:
      return streams.get(frame.streamId)?.onPayloadFrame(frame);
    case FrameType.REQUEST_RESPONSE:
    case FrameType.REQUEST_FNF:
    case FrameType.REQUEST_STREAM:
    case FrameType.REQUEST_CHANNEL:
      return open(host, frame.type, frame.streamId, frame.requestN)?.onPayloadFrame(frame);
    case FrameType.REQUEST_N:
      return streams.get(frame.streamId)?.onRequestN(frame.requestN);
    case FrameType.CANCEL:
      return streams.get(frame.streamId)?.onCancel();
    case FrameType.ERROR:
      return streams.get(frame.streamId)?.end(fromErrorFrame(frame));
  }
}

/** A metadata push is a one-way request with no stream id and no data. */
export function dispatchPush(host: DispatchHost, metadata: Uint8Array): void {
  const frame = { type: FrameType.PAYLOAD, streamId: 0, flags: 0, requestN: 0, data: NO_BYTES } as const;
  open(host, FrameType.METADATA_PUSH, 0, 0)?.onPayloadFrame({ ...frame, metadata });
}

/** Fails the stream of a frame that was too large to read. False if it has none. */
export function dispatchTooLarge(host: DispatchHost, { wireType, streamId }: SkippedFrame): boolean {
  if (wireType === FrameType.METADATA_PUSH) open(host, wireType, 0, 0)?.onTooLarge();
  else if (streamId === 0) return false;
  else if (isRequestType(wireType)) open(host, wireType, streamId, 1)?.onTooLarge();
  else if (wireType === FrameType.PAYLOAD) host.streams.get(streamId)?.onTooLarge();
  else {
    host.streams
      .get(streamId)
      ?.abort(overLimit('A frame', 'maxPayloadBytes', host.limits, ErrorCode.INVALID));
  }
  return true;
}

/** Makes the stream for a peer's request, unless it is ignored or refused. */
function open(host: DispatchHost, kind: StreamKind, id: number, requestN: number): Stream | undefined {
  const { streams } = host;
  if (streams.isOurs(id) || streams.get(id)) return undefined;
  const stream = new Stream(host, kind, false, requestN);
  const refusal = refusalOf(host, stream, requestN);
  stream.id = id;
  if (refusal) return void stream.refuse(refusal);
  streams.add(stream);
  return stream;
}

function refusalOf(
  host: DispatchHost,
  { kind, isOneWay }: Stream,
  requestN: number,
): RSocketError | undefined {
  const { leases, drainingFor, limits, memory, streams } = host;
  const unleased = kind !== FrameType.METADATA_PUSH && leases?.admit(isOneWay);
  if (unleased) return unleased;
  if (requestN === 0 && carriesRequestN(kind)) return invalid('The initial request-n must be above 0');
  // The sender of a one-way request could not be told to try later or elsewhere.
  if (isOneWay) return undefined;
  if (drainingFor && !drainingFor.remote) return rejected(drainingFor.message);
  if (streams.incoming - streams.oneWay >= limits.maxStreams) {
    return overLimit('The number of open requests', 'maxStreams', limits, ErrorCode.REJECTED);
  }
  return memory.isFull
    ? overLimit('Input in progress', 'maxBufferedBytes', limits, ErrorCode.REJECTED)
    : undefined;
}
