import type { Findings } from './findings.js';
import { Flag, FrameType, LENGTH_BYTES, decodeFrame, isRequestType } from './internals.js';
import { otherSide, type Scenario, type Side } from './scenario.js';

/** All that one side has sent on streams, over every link. */
class History {
  readonly byPosition = new Map<number, Uint8Array>();
  written = 0;
  delivered = 0;
  /** By stream: credit that has reached this side, less the items that it has begun. */
  readonly credit = new Map<number, number>();
  readonly midItem = new Set<number>();
}

/** Judges the frames on the wire by books of its own, with no look into the engines. */
export class WireAudit {
  private readonly history = { client: new History(), server: new History() };

  constructor(
    private readonly scenario: Scenario,
    private readonly findings: Findings,
  ) {}

  /** Follows one link. */
  tap() {
    const writtenAt = { client: 0, server: 0 };
    const deliveredAt = { client: 0, server: 0 };
    return {
      written: (from: Side, bytes: Uint8Array) => {
        const frame = decodeFrame(bytes);
        if (frame.type === FrameType.RESUME_OK) this.findings.seen.resumes++;
        if (frame.type === FrameType.RESUME || frame.type === FrameType.RESUME_OK) {
          writtenAt[otherSide(from)] = deliveredAt[otherSide(from)] = frame.receivedPosition;
        }
        if ('receivedPosition' in frame && frame.receivedPosition > this.history[otherSide(from)].delivered) {
          this.findings.add('wire', `The ${from} acknowledged bytes that never reached it`);
        }
        if (frame.streamId === 0) return;
        this.onWritten(from, bytes, writtenAt[from]);
        writtenAt[from] += bytes.length;
      },
      delivered: (from: Side, bytes: Uint8Array) => {
        if (decodeFrame(bytes).streamId === 0) return;
        if (deliveredAt[from] === this.history[from].delivered) this.onFirstDelivery(from, bytes);
        deliveredAt[from] += bytes.length;
      },
    };
  }

  private onWritten(from: Side, bytes: Uint8Array, position: number) {
    const history = this.history[from];
    if (position === history.written) {
      history.byPosition.set(position, bytes.slice());
      history.written += bytes.length;
      return this.checkNewFrame(from, bytes);
    }
    this.findings.seen.replayedFrames++;
    const original = history.byPosition.get(position);
    if (!original || Buffer.compare(original, bytes) !== 0) {
      this.findings.add('wire', `The ${from} replayed another frame than it had sent at ${position}`);
    }
  }

  private checkNewFrame(from: Side, bytes: Uint8Array) {
    const frame = decodeFrame(bytes);
    if (!('flags' in frame)) return;
    const { credit, midItem } = this.history[from];
    const { streamId, flags } = frame;
    if (LENGTH_BYTES + bytes.length > (this.scenario[from].fragmentSize ?? Infinity)) {
      this.findings.add('wire', `The ${from} exceeded its fragment size on stream ${streamId}`);
    }
    const continues = midItem.delete(streamId);
    if (flags & Flag.FOLLOWS) midItem.add(streamId);
    if (continues) this.findings.seen.fragments++;
    if (continues || isRequestType(frame.type) || !(flags & Flag.NEXT)) return;
    const left = (credit.get(streamId) ?? 0) - 1;
    credit.set(streamId, left);
    if (left === 0) this.findings.seen.creditUsedUp++;
    if (left < 0) this.findings.add('wire', `The ${from} exceeded its credit on stream ${streamId}`);
  }

  private onFirstDelivery(from: Side, bytes: Uint8Array) {
    this.history[from].delivered += bytes.length;
    const frame = decodeFrame(bytes);
    if (!('requestN' in frame)) return;
    const { credit } = this.history[otherSide(from)];
    const granted = frame.type === FrameType.REQUEST_RESPONSE ? 1 : frame.requestN;
    credit.set(frame.streamId, (credit.get(frame.streamId) ?? 0) + granted);
  }
}
