export const INVARIANTS = [
  'delivery',
  'wire',
  'limits',
  'handlers',
  'disposal',
  'sameness',
  'leftovers',
] as const;

export type Invariant = (typeof INVARIANTS)[number];

/** Faults are collected and not thrown, so that one broken invariant hides no other. */
export class Findings {
  readonly faults: { invariant: Invariant; text: string }[] = [];
  /** How often the scenarios reached what the invariants are about. */
  readonly seen = {
    resumes: 0,
    replayedFrames: 0,
    fragments: 0,
    creditUsedUp: 0,
    refusals: 0,
    timeouts: 0,
    slotsFull: 0,
    leaseFull: 0,
    unreadResults: 0,
    comparedCalls: 0,
  };
  prefix = '';

  add(invariant: Invariant, text: string) {
    this.faults.push({ invariant, text: this.prefix + text });
  }
}
