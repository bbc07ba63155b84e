import type { Call } from '../requester/call.js';
import type { Session } from '../session/session.js';

export const BALANCES = ['round-robin', 'least-in-flight', 'failover'] as const;

/** `'failover'` keeps one connection, to the first URL that answers. */
export type Balance = (typeof BALANCES)[number];

/** Picks among the targets that can take a call now, which leaves out those with no lease. */
export class Balancer {
  private next = 0;

  constructor(private readonly balance: Balance) {}

  pick(targets: readonly { state: string; session: Session | undefined }[], call: Call): Session | undefined {
    let best: Session | undefined;
    const start = this.next;
    for (let step = 0; step < targets.length; step++) {
      const index = (start + step) % targets.length;
      const { state, session } = targets[index];
      if (state !== 'ready' || !session!.canTake(call)) continue;
      if (best && costOf(session!, call) >= costOf(best, call)) continue;
      best = session!;
      this.next = index + 1;
      if (this.balance !== 'least-in-flight' && !call.rejectedBy?.includes(best)) break;
    }
    return best;
  }
}

/** A session that has rejected the call comes last. */
function costOf(session: Session, call: Call): number {
  return call.rejectedBy?.includes(session) ? Infinity : session.engine.streams.outgoing;
}
