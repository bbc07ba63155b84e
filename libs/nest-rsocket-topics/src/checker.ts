import type { Feed } from './feed.js';

/** The longest that a lost last message goes unnoticed. */
const CHECK_INTERVAL = 5000;
/** The checks of all topics are spread over this many slices of it. */
const SLICES = 10;
/** All at once, as after an outage, they would hold up publishers until the store seemed down again. */
const CHECKS_AT_ONCE = 100;

/** Has feeds check their topics in the store: each of them regularly, and one when asked. */
export class Checker {
  private readonly due = new Set<Feed>();
  private workers = 0;
  private slice = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly feeds: ReadonlyMap<string, Feed>) {}

  start(ttl: number): void {
    this.timer = setInterval(() => this.checkSlice(), Math.min(CHECK_INTERVAL, ttl / 3) / SLICES).unref();
  }

  checkSoon(feed: Feed | undefined): void {
    if (!feed || !this.timer) return;
    this.due.add(feed);
    if (this.workers < CHECKS_AT_ONCE) void this.work();
  }

  stop(): void {
    clearInterval(this.timer);
    this.timer = undefined;
    this.due.clear();
  }

  private async work(): Promise<void> {
    this.workers++;
    for (const feed of this.due) {
      this.due.delete(feed);
      await feed.check();
    }
    this.workers--;
  }

  private checkSlice(): void {
    const slice = this.slice++ % SLICES;
    for (const feed of this.feeds.values()) {
      if (parseInt(feed.id.slice(0, 4), 16) % SLICES === slice) this.checkSoon(feed);
    }
  }
}
