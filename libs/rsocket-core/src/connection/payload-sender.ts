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
import { mostBytesOf, toBytes, utf8Length } from '../support/bytes.js';
import type { Link } from './link.js';
import type { Outbox } from './outbox.js';

/** Boot's WebFlux endpoint takes messages of 64 KiB, and rsocket-java joins no WebSocket fragments. */
const WEBSOCKET_FRAGMENT_SIZE = 64 * 1024;

/** The longest frame worth reading. A WebSocket cannot skip one, so a default fragment always passes. */
export function maxFrameBytes({ maxPayloadBytes, maxSetupBytes }: Limits): number {
  const payload = Math.max(maxPayloadBytes, maxSetupBytes, WEBSOCKET_FRAGMENT_SIZE);
  return Math.min(payload + MAX_PAYLOAD_OVERHEAD, MAX_FRAME_BYTES);
}

/** Sends what the application made, in fragments if need be. Throws for a payload that is too large. */
export class PayloadSender {
  private fragmentBytes = MAX_FRAME_BYTES;

  constructor(
    private readonly outbox: Pick<Outbox, 'push'>,
    private readonly limits: Limits,
    private readonly fragmentSize: number | undefined,
  ) {}

  fitTo(link: Link): void {
    const size = this.fragmentSize ?? (link.framed ? WEBSOCKET_FRAGMENT_SIZE : Infinity);
    this.fragmentBytes = Math.min(size - LENGTH_BYTES, MAX_FRAME_BYTES);
  }

  send(frame: PayloadFrame<Content>): void {
    const byteCount = (frame.metadata?.length ?? 0) + this.dataBytes(frame);
    this.checkSize(byteCount);
    const maxBytes = byteCount + MAX_PAYLOAD_OVERHEAD;
    if (maxBytes <= this.fragmentBytes) return this.outbox.push(frame, maxBytes);
    for (const part of fragment({ ...frame, data: toBytes(frame.data) }, this.fragmentBytes)) {
      this.outbox.push(part);
    }
  }

  pushMetadata(metadata: Uint8Array): void {
    if (metadata.length + MAX_PAYLOAD_OVERHEAD > MAX_FRAME_BYTES) {
      throw invalid('A metadata push cannot be fragmented, so it must stay under 16 MiB');
    }
    this.checkSize(metadata.length);
    this.outbox.push({ type: FrameType.METADATA_PUSH, streamId: 0, metadata });
  }

  /** The worst case of short text will do, unless that would pass a limit. */
  private dataBytes(frame: PayloadFrame<Content>): number {
    const { data } = frame;
    const isNearLimit = typeof data === 'string' && payloadBytes(frame) * 3 > this.limits.maxPayloadBytes;
    return isNearLimit ? utf8Length(data) : mostBytesOf(data);
  }

  private checkSize(byteCount: number): void {
    if (byteCount <= this.limits.maxPayloadBytes) return;
    throw overLimit('The payload', 'maxPayloadBytes', this.limits, ErrorCode.INVALID);
  }
}
