import type { Payload } from 'rsocket-core';

interface Sink {
  onNext(payload: Payload, isComplete: boolean): void;
  onComplete(): void;
  onError(error: Error): void;
}

/** The sending half of a stream: rsocket-js leaves it to its user to respect credit. */
export class Outbound {
  private readonly queue: (Payload | Error | 'complete')[] = [];

  constructor(
    private readonly sink: () => Sink,
    private credit = 0,
  ) {}

  push(...signals: (Payload | Error | 'complete')[]): void {
    this.queue.push(...signals);
    this.flush();
  }

  request(credit: number): void {
    this.credit += credit;
    this.flush();
  }

  private flush(): void {
    while (this.queue.length > 0) {
      const [signal] = this.queue;
      if (signal === 'complete') this.sink().onComplete();
      else if (signal instanceof Error) this.sink().onError(signal);
      else if (this.credit === 0) return;
      else {
        this.credit--;
        this.sink().onNext(signal, false);
      }
      this.queue.shift();
    }
  }
}
