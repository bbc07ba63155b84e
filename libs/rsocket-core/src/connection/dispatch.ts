import {
  ErrorCode,
  connectionError,
  invalid,
  isHandshakeCode,
  rejected,
  type RSocketError,
} from '../errors.js';
import {
  FrameType,
  carriesRequestN,
  isRequestType,
  type Frame,
  type IncomingFrame,
  type SkippedFrame,
} from '../frames/frame.js';
import { overLimit } from '../limits.js';
import { NO_BYTES } from '../support/bytes.js';
import type { Engine } from './engine.js';
import { fromErrorFrame } from './error-frames.js';
import { Stream, type StreamKind } from './stream.js';

/**
 * Takes a frame to where it belongs. One that the two switches below do not mention makes no sense
 * where it arrived, and the specification says to ignore it.
 */
export function dispatch(engine: Engine, frame: IncomingFrame): void {
  if (frame.type === FrameType.SKIPPED) onSkipped(engine, frame);
  else if (frame.type === FrameType.EXT) {
    onNotUnderstood(engine, frame.ignorable, `extension ${frame.extendedType}`);
  } else if (frame.streamId === 0) onConnectionFrame(engine, frame);
  else onStreamFrame(engine, frame);
}

function onConnectionFrame(engine: Engine, frame: Frame): void {
  switch (frame.type) {
    case FrameType.KEEPALIVE:
      return engine.keepAlive.onFrame(frame);
    case FrameType.LEASE:
      engine.leases?.received.replace(frame);
      return engine.listener.onCapacity();
    case FrameType.ERROR:
      if (!(engine.established && isHandshakeCode(frame.code))) {
        engine.onConnectionError(fromErrorFrame(frame));
      }
      return;
    case FrameType.METADATA_PUSH:
      return admit(engine, frame.type, 0, 0)?.onPayloadFrame({
        type: FrameType.PAYLOAD,
        streamId: 0,
        flags: 0,
        requestN: 0,
        metadata: frame.metadata,
        data: NO_BYTES,
      });
    case FrameType.RESUME:
      if (engine.role === 'server') engine.close(connectionError('RESUME must be the first frame'));
  }
}

function onStreamFrame(engine: Engine, frame: Frame): void {
  const { streams } = engine;
  switch (frame.type) {
    case FrameType.PAYLOAD:
      return streams.get(frame.streamId)?.onPayloadFrame(frame);
    case FrameType.REQUEST_RESPONSE:
    case FrameType.REQUEST_FNF:
    case FrameType.REQUEST_STREAM:
    case FrameType.REQUEST_CHANNEL:
      return admit(engine, frame.type, frame.streamId, frame.requestN)?.onPayloadFrame(frame);
    case FrameType.REQUEST_N:
      return streams.get(frame.streamId)?.onRequestN(frame.requestN);
    case FrameType.CANCEL:
      return streams.get(frame.streamId)?.onCancel();
    case FrameType.ERROR:
      return streams.get(frame.streamId)?.end(fromErrorFrame(frame));
  }
}

/** Makes the stream for a peer's request, unless it is ignored or refused. */
function admit(engine: Engine, kind: StreamKind, id: number, requestN: number): Stream | undefined {
  const { streams, leases } = engine;
  if (streams.isOurs(id) || streams.get(id)) return undefined;
  const stream = new Stream(engine, kind, false, requestN);
  const refusal = refusalOf(engine, stream, requestN);
  stream.id = id;
  if (refusal) return void stream.refuse(refusal);
  streams.add(stream);
  leases?.onChange?.();
  return stream;
}

function refusalOf(engine: Engine, { kind, isOneWay }: Stream, requestN: number): RSocketError | undefined {
  const { leases, drainingFor, limits, streams } = engine;
  if (leases && kind !== FrameType.METADATA_PUSH && !leases.granted.use()) {
    const wasOnItsWay = isOneWay && leases.granted.useWithdrawn();
    if (!wasOnItsWay) return rejected('The lease is used up or has expired. Wait for the next LEASE', 429);
  }
  if (requestN === 0 && carriesRequestN(kind)) return invalid('The initial request-n must be above 0');
  // The sender of a one-way request could not be told to try elsewhere, so that one still runs.
  if (drainingFor && !drainingFor.remote && !isOneWay) return rejected(drainingFor.message);
  if (streams.incoming >= limits.maxStreams) {
    return overLimit('The number of open requests', 'maxStreams', limits, ErrorCode.REJECTED);
  }
  return undefined;
}

function onSkipped(engine: Engine, { reason, ignorable, wireType, streamId }: SkippedFrame): void {
  if (reason === 'not understood') return onNotUnderstood(engine, ignorable, `frame type ${wireType}`);
  if (streamId !== 0 && isRequestType(wireType)) return admit(engine, wireType, streamId, 1)?.onTooLarge();
  if (wireType === FrameType.METADATA_PUSH) return admit(engine, wireType, 0, 0)?.onTooLarge();
  const error = overLimit('A frame', 'maxPayloadBytes', engine.limits, ErrorCode.CONNECTION_ERROR);
  if (streamId === 0) engine.close(error);
  else if (wireType === FrameType.PAYLOAD) engine.streams.get(streamId)?.onTooLarge();
  else engine.streams.get(streamId)?.abort(invalid(error.message));
}

function onNotUnderstood(engine: Engine, ignorable: boolean, what: string): void {
  if (!ignorable) engine.close(connectionError(`Unsupported ${what} without the IGNORE flag`));
}
