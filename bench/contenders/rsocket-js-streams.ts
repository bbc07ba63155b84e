import type { OnExtensionSubscriber, OnNextSubscriber, OnTerminalSubscriber, Payload } from 'rsocket-core';

export type Subscriber = OnTerminalSubscriber & OnNextSubscriber & OnExtensionSubscriber;

export type Source = Iterator<unknown> | AsyncIterator<unknown>;

/** Large enough that credit never holds a stream back on loopback. */
export const WINDOW = 4096;

export const ignore = (): void => {};
export const toJson = (value: unknown): Buffer => Buffer.from(JSON.stringify(value));
export const fromJson = ({ data }: Payload): unknown => JSON.parse(data!.toString());

/** Sends from a generator as far as credit allows. rsocket-js leaves that to its users. */
export class Pump {
  private credit = 0;
  private running = false;
  private ended = false;

  constructor(
    private readonly source: Source,
    private readonly target: () => OnTerminalSubscriber & OnNextSubscriber,
  ) {}

  request(credit: number): void {
    this.credit += credit;
    if (!this.running) void this.run();
  }

  cancel(): void {
    this.ended = true;
  }

  onExtension(): void {}

  private async run(): Promise<void> {
    this.running = true;
    while (this.credit > 0 && !this.ended) {
      const step = this.source.next();
      const next = step instanceof Promise ? await step : step;
      this.credit--;
      if (next.done) {
        this.ended = true;
        this.target().onComplete();
      } else this.target().onNext({ data: toJson(next.value) }, false);
    }
    this.running = false;
  }
}

/** Reads JSON items, and asks for more each time half the window is used. */
export function reader(
  onItem: (item: unknown) => void,
  request: (credit: number) => void,
  onComplete: () => void,
  onError: (error: Error) => void,
): Subscriber {
  let received = 0;
  return {
    onNext(payload, isComplete) {
      onItem(fromJson(payload));
      if (isComplete) onComplete();
      else if (++received % (WINDOW / 2) === 0) request(WINDOW / 2);
    },
    onComplete,
    onError,
    onExtension: ignore,
  };
}
