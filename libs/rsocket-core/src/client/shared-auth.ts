import type { Credentials } from '../metadata/authentication.js';
import type { AuthFunction } from '../requester/call-plan.js';
import type { Settings } from '../settings.js';
import { isPromise } from '../support/async.js';
import type { Trail } from '../support/hooks.js';

/** Servers that hold the same token ask for a new one at about the same moment. */
const FRESH_FOR = 1000;

interface Run {
  readonly result: Promise<Credentials | undefined>;
  readonly takers: WeakSet<object>;
  readonly startedAt: number;
  endedAt?: number;
}

/** One run of a client's `auth` function serves all its connections: a refresh token that is used twice counts as stolen. */
export class SharedAuth {
  private run: Run | undefined;
  private trail: Trail | undefined;

  constructor(
    private readonly provider: AuthFunction,
    private readonly settings: Pick<Settings, 'clock' | 'contexts' | 'limits'>,
  ) {}

  /** Whether the running code may be the function's own. */
  get isCalling(): boolean {
    return this.trail?.isHere() === true;
  }

  /** Joins the run that is under way, unless it has stalled. */
  get(taker: object): Run['result'] {
    const { clock, limits } = this.settings;
    let { run } = this;
    if (!run || run.endedAt !== undefined || clock.now() - run.startedAt >= limits.setupTimeout) {
      run = this.start();
    }
    run.takers.add(taker);
    return run.result;
  }

  /** Also takes what a run has just given to others. */
  renew(taker: object): Run['result'] {
    const { run } = this;
    const isFresh = run?.endedAt !== undefined && this.settings.clock.now() - run.endedAt < FRESH_FOR;
    if (!isFresh || run.takers.has(taker)) return this.get(taker);
    run.takers.add(taker);
    return run.result;
  }

  private start(): Run {
    const { clock, contexts } = this.settings;
    this.trail?.end();
    const trail = (this.trail = contexts.trail());
    // A connection serves many callers, so it must not see the context of the one who came first.
    const scope = contexts.clean();
    let isAsync = false;
    const result = new Promise<Credentials | undefined>((resolve) => {
      const given = scope.runInAsyncScope(() => trail.follow(this.provider));
      isAsync = isPromise(given);
      resolve(given);
    });
    const run: Run = { result, takers: new WeakSet(), startedAt: clock.now() };
    const end = (isReusable: boolean): void => {
      trail.end();
      run.endedAt = isReusable ? clock.now() : -Infinity;
    };
    if (!isAsync) end(false);
    else {
      result.then(
        () => end(true),
        () => end(false),
      );
    }
    return (this.run = run);
  }
}
