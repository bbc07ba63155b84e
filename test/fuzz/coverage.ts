/** Istanbul's counts for one file: of each statement, and of each way through a branch. */
interface FileCounts {
  s: Record<number, number>;
  b: Record<number, number[]>;
}

/** Tells whether a run did anything new in the instrumented files, which must have loaded. */
export class Coverage {
  /** Pairs of a counter and the power of two that it reached, so that a loop's length counts too. */
  features = 0;
  private readonly groups: { counts: Record<number, number>; seen: Uint32Array }[];

  constructor() {
    const files: FileCounts[] = Object.values(globalThis.__coverage__ ?? {});
    if (files.length === 0) throw new Error('No file was instrumented, so nothing would guide the fuzzer.');
    this.groups = files
      .flatMap(({ s, b }) => [s, ...Object.values(b)])
      .map((counts) => ({ counts, seen: new Uint32Array(Object.keys(counts).length) }));
    // What ran while the files loaded is no input's doing.
    this.hasGrown();
    this.features = 0;
  }

  /** Since the last call. */
  hasGrown(): boolean {
    const before = this.features;
    for (const { counts, seen } of this.groups) {
      for (let at = 0; at < seen.length; at++) {
        if (counts[at] === 0) continue;
        const size = 1 << Math.clz32(counts[at]);
        if ((seen[at] & size) === 0) this.features++;
        seen[at] |= size;
        counts[at] = 0;
      }
    }
    return this.features > before;
  }
}
