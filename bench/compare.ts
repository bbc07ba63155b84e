import { availableParallelism } from 'node:os';
import { join } from 'node:path';
import { CONTENDERS, type Listing } from './contenders/index.js';
import type { Options } from './options.js';
import { Pair } from './processes/pair.js';
import { coreToPin, stolenMicroseconds } from './processes/system.js';
import { summarize, type Metrics, type Row, type WorkloadResult } from './results.js';
import { WORKLOADS, type Entry, type Workload, type WorkloadName } from './workloads/index.js';

const WARM_UP_SLICES = 10;
/** A round that lost more of its time than this to the machine's host measured the host. */
const MAX_STOLEN_SHARE = 0.1;
const MAX_REPEATS = 2;

/** An entry under measurement. A failure ends it, and only it. */
class Trial {
  repeats = 0;
  private pair: Pair | undefined;
  private readonly samples: Metrics[] = [];
  private failure: string | undefined;
  private note: string | undefined;

  constructor(readonly entry: Entry) {}

  async step(task: (pair: Pair, entry: Entry) => unknown): Promise<void> {
    if (this.failure) return;
    try {
      await task((this.pair ??= new Pair(this.entry.contender)), this.entry);
    } catch (error) {
      this.failure = (error as Error).message;
      await this.stop();
    }
  }

  round(milliseconds: number): Promise<void> {
    return this.step(async (pair, { method }) => {
      for (let left = method.once ? 0 : MAX_REPEATS; ; left--, this.repeats++) {
        const [start, stolenBefore] = [performance.now(), stolenMicroseconds()];
        const sample = await method.measure(pair, milliseconds, (note) => (this.note = note));
        const stolenShare = (stolenMicroseconds() - stolenBefore) / 1000 / (performance.now() - start);
        if (stolenShare <= MAX_STOLEN_SHARE || left === 0) return this.samples.push(sample);
      }
    });
  }

  async stop(): Promise<void> {
    await this.pair?.stop();
  }

  row(): Row {
    const { entry, failure, note } = this;
    const version = this.pair?.listening?.version;
    const label = version ? `${entry.label} (${version})` : entry.label;
    return {
      id: entry.id,
      label,
      contender: entry.contender,
      metrics: failure ? {} : summarize(this.samples),
      failure,
      note,
    };
  }
}

async function startAll(trials: Trial[]): Promise<void> {
  const waiting = trials.values();
  const startNext = async (): Promise<void> => {
    for (const trial of waiting) {
      await trial.step((pair, entry) => pair.start(entry.extras ?? {}, entry.delay));
    }
  };
  await Promise.all(Array.from({ length: availableParallelism() }, startNext));
}

export async function compare(
  work: WorkloadName,
  entries: Entry[],
  options: Options,
): Promise<WorkloadResult> {
  const { title, unit, pinned }: Workload = WORKLOADS[work];
  const core = options.pin ?? (pinned && coreToPin());
  const { once, maxRounds = Infinity } = entries[0].method;
  const trials = entries.map((entry) => new Trial(entry));
  const inTurn = async (task: Parameters<Trial['step']>[0]): Promise<void> => {
    for (const trial of trials) await trial.step(task);
  };
  try {
    await startAll(trials);
    await inTurn(async (pair, { contender, method }) => {
      const { extraWarmUps }: Listing = CONTENDERS[contender];
      await pair.connect(method.connections);
      if (extraWarmUps) await method.warmUp?.(pair, options.warmUp * 1000 * extraWarmUps);
    });
    // In turns too: V8 lets go of compiled code in a process that idles, and the first would idle longest.
    for (let slice = 0; slice < WARM_UP_SLICES; slice++) {
      await inTurn((pair, { method }) => method.warmUp?.(pair, (options.warmUp * 1000) / WARM_UP_SLICES));
    }
    // After the warm-up, whose compiling would otherwise compete for the one core.
    if (core) await inTurn((pair) => pair.pinTo(core));
    if (options.profile) await inTurn((pair) => pair.startProfiles());
    // Interleaved, with another contender first each time, so that a noisy moment is nobody's alone.
    for (let round = 0; round < (once ? 1 : Math.min(options.rounds, maxRounds)); round++) {
      for (let turn = 0; turn < trials.length; turn++) {
        const trial = trials[(round + turn) % trials.length];
        await trial.round(options.seconds * 1000);
        // It may still be working for a reader that has gone.
        if (once && !options.profile) await trial.stop();
      }
    }
    if (options.profile) {
      await inTurn((pair, { id }) => pair.saveProfiles(join(options.profile!, `${work}.${id}`)));
    }
    const repeats = trials.reduce((sum, trial) => sum + trial.repeats, 0);
    return { title, unit, pinned: Boolean(core), repeats, rows: trials.map((trial) => trial.row()) };
  } finally {
    await Promise.all(trials.map((trial) => trial.stop()));
  }
}
