import { createHistogram } from 'node:perf_hooks';
import type { BenchClient } from './contender.js';
import { isMessage, message, wrongReply } from './messages.js';

/** What a round found, by name. The report has a column for each. */
export type Metrics = Record<string, number>;

export interface Outcome {
  /** How many were verified. */
  messages: number;
  metrics?: Metrics;
}

export interface Workload {
  readonly title: string;
  readonly needs: keyof BenchClient;
  readonly connections: number;
  /** Works until `deadline`, a `performance.now()` time. Rejects if any reply is wrong. */
  run(clients: Required<BenchClient>[], deadline: number): Promise<Outcome>;
}

function requests(inFlight: number, connections = 1): Workload {
  return {
    title: `Request-response, ${inFlight} in flight`,
    needs: 'request',
    connections,
    async run(clients, deadline) {
      const nanoseconds = createHistogram();
      let messages = 0;
      const keepOneInFlight = async (client: Required<BenchClient>): Promise<void> => {
        let sentAt = performance.now();
        do {
          const seq = messages++;
          const reply = await client.request(message(seq));
          const now = performance.now();
          if (!isMessage(reply, seq)) throw wrongReply(reply, seq);
          nanoseconds.record(Math.max(1, Math.round((now - sentAt) * 1e6)));
          sentAt = now;
        } while (sentAt < deadline);
      };
      await Promise.all(
        Array.from({ length: inFlight }, (_, i) => keepOneInFlight(clients[i % connections])),
      );
      const microseconds = (percentile: number): number => nanoseconds.percentile(percentile) / 1000;
      return { messages, metrics: { 'p50 µs': microseconds(50), 'p99 µs': microseconds(99) } };
    },
  };
}

function streams(length: number): Workload {
  return {
    title: `Streams of ${length} items from an async generator`,
    needs: 'stream',
    connections: 1,
    async run([client], deadline) {
      let messages = 0;
      do {
        let seq = 0;
        let failure: Error | undefined;
        await client.stream(length, (item) => {
          if (!isMessage(item, seq)) failure ??= wrongReply(item, seq);
          seq++;
        });
        if (failure) throw failure;
        if (seq !== length) throw new Error(`Expected ${length} items but got ${seq}`);
        messages += length;
      } while (performance.now() < deadline);
      return { messages };
    },
  };
}

export const WORKLOADS: Record<string, Workload> = {
  'request-128': requests(128),
  'request-1': requests(1),
  stream: streams(10_000),
};
