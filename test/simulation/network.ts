import type { Duplex, DuplexListener, Transport } from 'nest-rsocket/core';
import { LENGTH_BYTES, splitFrames } from './internals.js';
import { otherSide, type Scenario, type Side } from './scenario.js';
import type { WireAudit } from './wire-audit.js';

/** One end of a link. What it writes stays in flight until the simulation delivers it. */
class End implements Duplex {
  readonly peer = {};
  readonly framed: boolean;
  other!: End;
  /** Makes writes ask for a pause, however little is in flight. */
  blocked = false;
  severed = false;
  closed = false;
  private listener: DuplexListener | undefined;
  private readonly inFlight: Uint8Array[] = [];
  /** Bytes on the wire of the frames in flight, and how many of the first have arrived. */
  private readonly unsent: Uint8Array[] = [];
  private partlyDelivered = 0;
  private paused = false;
  private owesDrain = false;
  private closing = false;

  constructor(
    private readonly side: Side,
    private readonly scenario: Scenario,
    private readonly tap: ReturnType<WireAudit['tap']>,
  ) {
    this.framed = scenario.framed;
  }

  start(listener: DuplexListener) {
    this.listener = listener;
  }

  write(chunks: readonly Uint8Array[]) {
    for (const frame of this.framed ? chunks : splitFrames(chunks)) {
      this.tap.written(this.side, frame);
      this.inFlight.push(new Uint8Array(frame));
    }
    this.unsent.push(...chunks);
    this.owesDrain ||= this.isFull;
    return !this.owesDrain;
  }

  pause() {
    this.paused = true;
  }

  resume() {
    this.paused = false;
  }

  close() {
    this.closing = true;
  }

  destroy() {
    this.severed = this.other.severed = true;
  }

  /** Moves up to `budget` bytes to the other end, and tells whether anything happened. */
  deliver(budget: number) {
    if (this.severed || this.closed) return false;
    let moved = false;
    while (budget > 0 && this.unsent.length > 0 && !this.other.paused && !this.severed) {
      const chunk = this.unsent.shift()!;
      const piece = new Uint8Array(this.framed ? chunk : chunk.subarray(0, budget));
      if (piece.length < chunk.length) this.unsent.unshift(chunk.subarray(piece.length));
      budget -= piece.length;
      this.reportDelivered(piece.length);
      this.other.listener!.onBytes(piece);
      moved = true;
    }
    if (this.closing && this.unsent.length === 0) this.destroy();
    if (!this.owesDrain || this.isFull || this.severed) return moved || this.severed;
    this.owesDrain = false;
    this.listener!.onDrain();
    return true;
  }

  /** Lets this end find out that its link is gone, and tells whether that was news. */
  notice() {
    if (!this.severed || this.closed || !this.listener) return false;
    this.closed = true;
    this.listener.onClose();
    return true;
  }

  private get isFull() {
    const bytes = this.unsent.reduce((sum, chunk) => sum + chunk.length, 0);
    return this.blocked || bytes >= this.scenario[this.side].highWaterMark;
  }

  private reportDelivered(byteCount: number) {
    const prefix = this.framed ? 0 : LENGTH_BYTES;
    this.partlyDelivered += byteCount;
    while (this.inFlight.length > 0 && this.partlyDelivered >= prefix + this.inFlight[0].length) {
      const frame = this.inFlight.shift()!;
      this.partlyDelivered -= prefix + frame.length;
      this.tap.delivered(this.side, frame);
    }
  }
}

export class Network implements Transport {
  readonly links: Record<Side, End>[] = [];
  private accept: ((duplex: Duplex) => void) | undefined;

  constructor(
    private readonly scenario: Scenario,
    private readonly audit: WireAudit,
  ) {}

  get current() {
    return this.links.at(-1)!;
  }

  get ends() {
    return this.links.flatMap(({ client, server }) => [client, server]);
  }

  async listen(url: URL, { accept }: { accept(duplex: Duplex): void }) {
    this.accept = accept;
    return { address: url.href, close: () => void (this.accept = undefined) };
  }

  async connect() {
    if (!this.accept) throw new Error('nothing listens');
    const tap = this.audit.tap();
    const link = {
      client: new End('client', this.scenario, tap),
      server: new End('server', this.scenario, tap),
    };
    for (const side of ['client', 'server'] as const) link[side].other = link[otherSide(side)];
    this.links.push(link);
    this.accept(link.server);
    return link.client;
  }
}
