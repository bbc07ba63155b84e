import { ByteAccumulator } from '../support/byte-accumulator.js';
import { concat, fillsItsBuffer, plainView } from '../support/bytes.js';
import {
  Flag,
  FrameType,
  HEADER_BYTES,
  LENGTH_BYTES,
  carriesRequestN,
  payloadBytes,
  type Payload,
  type PayloadFrame,
} from './frame.js';

/**
 * Splits a request or a PAYLOAD into frames of at most `maxFrameBytes`. The first keeps the type and
 * the rest are PAYLOADs; all metadata goes before any data.
 */
export function* fragment(frame: PayloadFrame, maxFrameBytes: number): Generator<PayloadFrame> {
  let { type, requestN, metadata, data } = frame;
  for (;;) {
    let room = maxFrameBytes - HEADER_BYTES - (carriesRequestN(type) ? 4 : 0) - (metadata ? LENGTH_BYTES : 0);
    const metadataPart = metadata?.subarray(0, room);
    metadata = metadata && metadata.length > room ? metadata.subarray(room) : undefined;
    room -= metadataPart?.length ?? 0;
    const dataPart = data.subarray(0, room);
    data = data.subarray(dataPart.length);

    const last = !metadata && data.length === 0;
    // rsocket-java ends the connection on a PAYLOAD with neither NEXT nor COMPLETE, fragment or not.
    // rsocket-kotlin does so on a request's first fragment too, where the others ignore the bit.
    const next = type === FrameType.PAYLOAD || !last ? Flag.NEXT : 0;
    const flags = next | (last ? frame.flags & Flag.COMPLETE : Flag.FOLLOWS);
    yield { type, streamId: frame.streamId, flags, requestN, metadata: metadataPart, data: dataPart };
    if (last) return;
    type = FrameType.PAYLOAD;
    requestN = 0;
  }
}

/** For less, keeping a piece apart would cost more than its bytes. */
const MIN_KEPT_BYTES = 4096;

/** One payload, while its fragments arrive. */
export class Reassembly {
  byteLength = 0;
  private metadata: ByteAccumulator | undefined;
  /** Large pieces stay where they are until the end, so that each is copied once. */
  private readonly pieces: Uint8Array[] = [];
  private rest = new ByteAccumulator();

  add(fragment: Payload): void {
    const { metadata, data } = fragment;
    this.byteLength += payloadBytes(fragment);
    if (metadata) (this.metadata ??= new ByteAccumulator()).append(metadata);
    if (data.length < MIN_KEPT_BYTES || !fillsItsBuffer(data)) return this.rest.append(data);
    this.pieces.push(this.rest.bytes, data);
    this.rest = new ByteAccumulator();
  }

  finish(): Payload {
    return { metadata: this.metadata?.bytes, data: plainView(concat([...this.pieces, this.rest.bytes])) };
  }
}
