import { ErrorCode, invalid } from '../errors.js';
import { fragment } from '../frames/fragmentation.js';
import {
  FrameType,
  LENGTH_BYTES,
  MAX_FRAME_BYTES,
  MAX_PAYLOAD_OVERHEAD,
  payloadBytes,
  type Content,
  type PayloadFrame,
} from '../frames/frame.js';
import { overLimit, type Limits } from '../limits.js';
import { toBytes, utf8Length } from '../support/bytes.js';
import type { Engine } from './engine.js';
import type { Link } from './link.js';

/** Boot's WebFlux endpoint takes messages of 64 KiB, and rsocket-java joins no WebSocket fragments. */
const WEBSOCKET_FRAGMENT_SIZE = 64 * 1024;
/** For longer text, reserving three bytes a character would waste too much. */
const MAX_UNMEASURED_TEXT = 4096;

/** The longest frame worth reading. A WebSocket cannot skip one, so a default fragment always passes. */
export function maxFrameBytes({ maxPayloadBytes, maxSetupBytes }: Limits): number {
  const payload = Math.max(maxPayloadBytes, maxSetupBytes, WEBSOCKET_FRAGMENT_SIZE);
  return Math.min(payload + MAX_PAYLOAD_OVERHEAD, MAX_FRAME_BYTES);
}

/** Sends what the application made, within the limits and in fragments if need be. Throws past a limit. */
export class PayloadSender {
  private fragmentBytes = MAX_FRAME_BYTES;

  constructor(
    private readonly engine: Engine,
    private readonly fragmentSize: number | undefined,
  ) {}

  fitTo(link: Link): void {
    const size = this.fragmentSize ?? (link.framed ? WEBSOCKET_FRAGMENT_SIZE : Infinity);
    this.fragmentBytes = Math.min(size - LENGTH_BYTES, MAX_FRAME_BYTES);
  }

  send(frame: PayloadFrame<Content>): void {
    const { engine } = this;
    const byteCount = (frame.metadata?.length ?? 0) + this.dataBytes(frame);
    this.checkRoom(byteCount);
    const maxBytes = byteCount + MAX_PAYLOAD_OVERHEAD;
    if (maxBytes <= this.fragmentBytes) return engine.send(frame, maxBytes);
    for (const part of fragment({ ...frame, data: toBytes(frame.data) }, this.fragmentBytes)) {
      engine.send(part);
    }
  }

  pushMetadata(metadata: Uint8Array): void {
    if (metadata.length + MAX_PAYLOAD_OVERHEAD > MAX_FRAME_BYTES) {
      throw invalid('A metadata push cannot be fragmented, so it must stay under 16 MiB');
    }
    this.checkRoom(metadata.length);
    this.engine.send({ type: FrameType.METADATA_PUSH, streamId: 0, metadata });
  }

  /** Short text is not measured. Its worst case will do, unless that would pass a limit. */
  private dataBytes(frame: PayloadFrame<Content>): number {
    const { data } = frame;
    if (typeof data !== 'string') return data.length;
    const { limits, memory } = this.engine;
    const worstCase = payloadBytes(frame) * 3;
    const mayEstimate =
      data.length <= MAX_UNMEASURED_TEXT && worstCase <= limits.maxPayloadBytes && memory.hasRoom(worstCase);
    return mayEstimate ? data.length * 3 : utf8Length(data);
  }

  private checkRoom(byteCount: number): void {
    const { limits, memory } = this.engine;
    if (byteCount > limits.maxPayloadBytes) {
      throw overLimit('The payload', 'maxPayloadBytes', limits, ErrorCode.INVALID);
    }
    if (!memory.hasRoom(byteCount)) {
      throw overLimit('Unsent output', 'maxBufferedBytes', limits, ErrorCode.APPLICATION_ERROR);
    }
  }
}
