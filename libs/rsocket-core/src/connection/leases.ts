import { FrameType, type LeaseFrame } from '../frames/frame.js';
import type { Clock } from '../support/clock.js';
import { checkWholeNumber } from '../support/options.js';

/** A number of requests that is good until a moment. A new one replaces the last, used up or not. */
class Lease {
  private requests = 0;
  private expiresAt = 0;
  /** The most that a replacement has taken back. That many requests may have been on their way. */
  private withdrawn = 0;

  constructor(private readonly clock: Clock) {}

  get remaining(): number {
    return this.requests > 0 && this.clock.now() < this.expiresAt ? this.requests : 0;
  }

  replace({ requests, timeToLive }: LeaseFrame): void {
    this.withdrawn = Math.max(this.withdrawn, this.requests);
    this.requests = requests;
    this.expiresAt = this.clock.now() + timeToLive;
  }

  use(): boolean {
    if (this.remaining === 0) return false;
    this.requests--;
    return true;
  }

  /** For a one-way request, whose sender could not be told to send it again. */
  useWithdrawn(): boolean {
    if (this.withdrawn === 0) return false;
    this.withdrawn--;
    return true;
  }
}

/** Once a SETUP asks for leases, neither end may make a request without one. Metadata push needs none. */
export class Leases {
  /** What the peer allows this end. */
  readonly received: Lease;
  /** What this end allows the peer. */
  readonly granted: Lease;
  /** Told when a request of the peer's starts or ends. */
  onChange: (() => void) | undefined;

  constructor(clock: Clock) {
    this.received = new Lease(clock);
    this.granted = new Lease(clock);
  }

  grant(requests: number, timeToLive: number): LeaseFrame {
    checkWholeNumber("of a lease's requests", requests, 0);
    checkWholeNumber("of a lease's time to live", timeToLive, 0);
    const frame = { type: FrameType.LEASE, streamId: 0, timeToLive, requests, metadata: undefined } as const;
    this.granted.replace(frame);
    return frame;
  }

  /** A lease does not carry over to a new link. */
  reset(): void {
    this.received.replace(this.grant(0, 0));
  }
}
