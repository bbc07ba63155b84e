import { FrameType, isRequestType, payloadBytes, type IncomingFrame } from '../frames/frame.js';
import type { Engine } from './engine.js';

/** Requests started before their handlers get a chance to answer. */
const BURST = 16;

/**
 * Decides when to stop reading. Credit paces items, but nothing in the protocol paces new requests
 * short of a lease, so the socket has to.
 */
export class Intake {
  /** Whether reading waits for this end's own handlers, so that the peer's silence means nothing. */
  waitsForHandlers = false;
  private burst = 0;

  constructor(private readonly engine: Engine) {}

  /** After a yes, the engine is woken when it is worth asking again. */
  mustWait(frame: IncomingFrame): boolean {
    const isPush = frame.type === FrameType.METADATA_PUSH;
    const isRequest = isPush || isRequestType(frame.type);
    if (!isRequest && frame.type !== FrameType.KEEPALIVE) return false;
    // Only one end may wait for the other to read, or both could wait for ever.
    const { engine } = this;
    if (engine.role === 'server' && engine.isBackedUp && engine.outbox.drainsByItself) return true;
    if (!isRequest) return false;

    if (isPush) this.waitsForHandlers = this.isFull(frame.metadata.length);
    else this.waitsForHandlers = frame.type === FrameType.REQUEST_FNF && this.isFull(payloadBytes(frame));
    if (this.waitsForHandlers) return true;

    // One read can hold thousands of requests whose answers are each far larger than it.
    if (++this.burst <= BURST) return false;
    engine.clock.afterPromises(this.readOn);
    return true;
  }

  /** Starts a new burst. The end of a read does not: on a WebSocket, each frame is a read of its own. */
  readonly readOn = (): void => {
    this.burst = 0;
    this.waitsForHandlers = false;
    this.engine.outbox.link?.resume();
  };

  /** A one-way request cannot be refused to its sender, so it waits for a running one to finish. */
  private isFull(byteCount: number): boolean {
    const { streams, limits, memory } = this.engine;
    return streams.runningOneWay > 0 && (streams.incoming >= limits.maxStreams || !memory.hasRoom(byteCount));
  }
}
