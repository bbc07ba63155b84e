import { Readable } from 'node:stream';
import { Observable } from 'rxjs';
import type { Findings } from './findings.js';
import type { Flow, SourceKind } from './scenario.js';

export const pushes = ({ source }: Flow) => source === 'observable' || source === 'subscribable';

interface Script {
  readonly isCallers: boolean;
  flow: Flow;
  items: unknown[];
  /** What the source ends with after its items, if it fails. */
  failure: Error | undefined;
  pause: (slow: boolean) => Promise<void>;
  /** Told 1 when the source begins to work, and -1 when it has stopped. */
  onWork: (change: number) => void;
}

/** Each kind of source, with books on what the library does to it. */
export class TrackedSource {
  readonly source: any;
  private starts = 0;
  private working = false;
  private ranOut = false;
  private disposals = 0;
  private position = 0;

  constructor(private readonly script: Script) {
    const kinds: Record<SourceKind, () => unknown> = {
      'async generator': () => this.countReturns(this.asyncGenerator()),
      generator: () => this.countReturns(this.generator()),
      observable: () => new Observable((observer) => this.subscribe(observer)),
      subscribable: () => ({ subscribe: (observer) => this.subscribe(observer) }),
      readable: () => this.readable(),
      'web stream': () => this.webStream(),
    };
    this.source = kinds[script.flow.source]();
  }

  verify(name: string, findings: Findings) {
    const { flow } = this.script;
    const fault = (text: string) => findings.add('disposal', `${name}: its ${flow.source} ${text}`);
    if (this.starts === 0) findings.seen.unreadResults++;
    // An Observable holds nothing until it is subscribed to, and a source that ran out has cleaned up.
    // A caller keeps a generator that its channel never read, for a retry.
    const mayStay = pushes(flow) || (this.script.isCallers && flow.source.endsWith('generator'));
    const needsNone = this.ranOut || (mayStay && this.starts === 0);
    if (this.disposals === 0 && !needsNone) {
      fault(`was never disposed of (${this.starts ? 'read' : 'unread'})`);
    } else if (this.working) fault('still runs');
    if (this.disposals > 1) fault(`was disposed of ${this.disposals} times`);
    if (this.starts > 1) fault(`was started ${this.starts} times`);
  }

  private start() {
    this.starts++;
    this.working = true;
    this.script.onWork(1);
  }

  private stop() {
    if (this.working) this.script.onWork(-1);
    this.working = false;
  }

  private dispose() {
    this.disposals++;
    this.stop();
  }

  /** The next item, or `undefined` after the last. Throws the planned failure. */
  private take() {
    if (this.position < this.script.items.length) return this.script.items[this.position++];
    this.ranOut = true;
    if (this.script.failure) throw this.script.failure;
  }

  private async takeInTime() {
    await this.script.pause(this.script.flow.slowWriter);
    return this.take();
  }

  /** `finally` does not run in a generator that never started, so it cannot keep the count. */
  private countReturns(generator: Generator | AsyncGenerator) {
    const end = generator.return.bind(generator);
    return Object.assign(generator, { return: () => (this.disposals++, end(undefined)) });
  }

  private *generator() {
    this.start();
    try {
      for (let item = this.take(); item; item = this.take()) yield item;
    } finally {
      this.stop();
    }
  }

  private async *asyncGenerator() {
    this.start();
    try {
      for (let item = await this.takeInTime(); item; item = await this.takeInTime()) yield item;
    } finally {
      await this.script.pause(this.script.flow.slowCleanup);
      this.stop();
    }
  }

  private subscribe(observer) {
    this.start();
    const pushAll = async () => {
      for (let item = await this.takeInTime(); item && this.working; item = await this.takeInTime()) {
        observer.next(item);
      }
    };
    const end = (tell: () => void) => {
      if (!this.working) return;
      this.stop();
      tell();
    };
    pushAll().then(
      () => end(() => observer.complete()),
      (error) => end(() => observer.error(error)),
    );
    return { unsubscribe: () => this.dispose() };
  }

  /** Node's and the web's streams drop what they have read ahead when they fail, so these read no item ahead. */
  private readable() {
    const readable = new Readable({
      objectMode: true,
      highWaterMark: 0,
      read: () => {
        if (this.starts === 0) this.start();
        this.takeInTime().then(
          (item) => readable.push(item ?? null),
          (error) => readable.destroy(error),
        );
      },
      destroy: (error, done) => (this.dispose(), done(error)),
    });
    return readable;
  }

  private webStream() {
    const pull = async (controller: ReadableStreamDefaultController) => {
      if (this.starts === 0) this.start();
      try {
        const item = await this.takeInTime();
        if (this.disposals > 0) return;
        if (item) controller.enqueue(item);
        else controller.close();
      } finally {
        if (this.ranOut) this.stop();
      }
    };
    return new ReadableStream({ pull, cancel: () => this.dispose() }, { highWaterMark: 0 });
  }
}
