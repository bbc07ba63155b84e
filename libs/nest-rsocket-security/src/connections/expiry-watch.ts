import type { Connection, IncomingRequest, RSocketError } from 'nest-rsocket/core';
import type { Identity } from '../authentication/authenticator.js';
import { grantOf } from './callers.js';
import { LapseAlarm } from './lapse-alarm.js';
import { RESPONSE_GRACE, lapseOf } from './lapse.js';

/** Signals of requests that have long ended are let go at the latest when there are this many more. */
const SPARE_SIGNALS = 1000;

/**
 * Ends a connection's requests when the credentials that opened them lapse. It has one timer, and looks
 * at the requests only when something has lapsed, so a request costs it two comparisons.
 */
export class ExpiryWatch {
  private readonly alarm = new LapseAlarm(() => this.sweep());
  private readonly reported = new WeakSet<Identity>();
  private maxSignals = SPARE_SIGNALS;
  private stopped = false;

  /** `onLapse` hears once of each identity that the connection or a request loses. */
  constructor(
    private readonly connection: Connection,
    private readonly onLapse: (identity: Identity, lapse: RSocketError) => void,
  ) {
    connection.onClose(() => {
      this.stopped = true;
      this.alarm.clear();
    });
  }

  /** Call it once the connection or the request carries the identity. */
  watch(identity: Identity): void {
    if (this.stopped) return;
    this.alarm.set(identity);
    if (this.alarm.signalCount > this.maxSignals) this.sweep();
  }

  sweep(): void {
    this.alarm.clear();
    this.maxSignals = Infinity;
    this.review(grantOf(this.connection));
    for (const request of this.connection.requests()) {
      const lapse = this.review(grantOf(request));
      if (lapse) endRequest(request, lapse);
    }
    this.maxSignals = this.alarm.signalCount + SPARE_SIGNALS;
  }

  private review(identity: Identity | null | undefined): RSocketError | undefined {
    if (!identity) return undefined;
    const lapse = lapseOf(identity);
    if (!lapse) this.watch(identity);
    else if (!this.reported.has(identity)) {
      this.reported.add(identity);
      this.onLapse(identity, lapse);
    }
    return lapse;
  }
}

/** A one-way handler has nobody to tell. It runs on, with no identity. */
function endRequest(request: IncomingRequest, lapse: RSocketError): void {
  const { interaction } = request;
  if (interaction === 'stream' || interaction === 'channel') request.fail(lapse);
  else if (interaction === 'request-response') setTimeout(() => request.fail(lapse), RESPONSE_GRACE).unref();
}
