import { randomBytes } from 'node:crypto';
import { createHistogram } from 'node:perf_hooks';
import { areaRoute, type BenchClient, type OnItem, type StreamSource } from '../contender.js';
import { batchOf, isMessage, message, wrongReply, type Batch } from '../messages.js';

/** What the load process does in a round. With `areas`, requests go to that many routes in turn. */
export type Traffic =
  | { kind: 'request'; inFlight: number; areas?: number }
  | { kind: 'batch' | 'bytes'; size: number }
  | { kind: 'stream' | 'channel'; length: number; inFlight: number; source?: StreamSource }
  | { kind: 'long-stream'; items: number; timeLimit: number; source: StreamSource }
  | { kind: 'emit' };

export interface Outcome {
  /** How many were verified. */
  messages: number;
  /** Microseconds. */
  latency?: { p50: number; p99: number };
}

/** One-way messages between two checks of the server's tally. */
const BURST = 2000;
const TALLY_PATIENCE = 10_000;

/** Works until `deadline`, a `performance.now()` time. Rejects if any reply is wrong. */
export function drive(traffic: Traffic, clients: BenchClient[], deadline: number): Promise<Outcome> {
  switch (traffic.kind) {
    case 'request': {
      const { inFlight, areas } = traffic;
      // No route comes twice in a round, so a cache of routes cannot hide the cost of matching.
      const call = (seq: number, lane: number): Promise<unknown> =>
        clients[lane % clients.length].request(message(seq), areas ? areaRoute(seq % areas, seq) : undefined);
      return roundTrips(inFlight, deadline, call, isMessage);
    }
    case 'batch':
      return echoBatches(clients[0], traffic.size, deadline);
    case 'bytes':
      return echoBytes(clients[0], traffic.size, deadline);
    case 'emit':
      return emitBursts(clients[0], deadline);
    case 'long-stream':
      return readLongStream(clients[0], traffic);
    default:
      return readStreams(clients[0], traffic, deadline);
  }
}

async function roundTrips(
  inFlight: number,
  deadline: number,
  call: (seq: number, lane: number) => Promise<unknown>,
  isRight: (reply: unknown, seq: number) => boolean,
): Promise<Outcome> {
  const nanoseconds = createHistogram();
  let messages = 0;
  const keepOneInFlight = async (_: unknown, lane: number): Promise<void> => {
    let answeredAt: number;
    do {
      const seq = messages++;
      const sentAt = performance.now();
      const reply = await call(seq, lane);
      answeredAt = performance.now();
      if (!isRight(reply, seq)) throw wrongReply(reply, seq);
      nanoseconds.record(Math.max(1, Math.round((answeredAt - sentAt) * 1e6)));
    } while (answeredAt < deadline);
  };
  await Promise.all(Array.from({ length: inFlight }, keepOneInFlight));
  return {
    messages,
    latency: { p50: nanoseconds.percentile(50) / 1000, p99: nanoseconds.percentile(99) / 1000 },
  };
}

// Made in the warm-up, so that no round pays for them.
let batch: Batch | undefined;
let bytes: Buffer | undefined;

function echoBatches(client: BenchClient, size: number, deadline: number): Promise<Outcome> {
  const sent = (batch ??= batchOf(size));
  const isRight = (reply: unknown): boolean => {
    const { items } = reply as Batch;
    return items.length === sent.items.length && items.every(isMessage);
  };
  return roundTrips(1, deadline, () => client.batch(sent), isRight);
}

function echoBytes(client: BenchClient, size: number, deadline: number): Promise<Outcome> {
  const sent = (bytes ??= randomBytes(size));
  const call = (seq: number): Promise<unknown> => {
    sent.writeUInt32BE(seq);
    return client.bytes(sent);
  };
  return roundTrips(1, deadline, call, (reply) => reply instanceof Uint8Array && sent.equals(reply));
}

let emitted = 0;

/** A message counts once the server has checked it. */
async function emitBursts(client: BenchClient, deadline: number): Promise<Outcome> {
  const before = emitted;
  do {
    for (let i = 0; i < BURST; i++) client.emit(message(emitted++));
    const giveUpAt = performance.now() + TALLY_PATIENCE;
    let tally = await client.tally();
    while (tally.received < emitted && performance.now() < giveUpAt) tally = await client.tally();
    if (tally.received !== emitted || tally.wrong > 0) {
      throw new Error(
        `Of ${emitted} one-way messages the server got ${tally.received}, ${tally.wrong} wrong`,
      );
    }
  } while (performance.now() < deadline);
  return { messages: emitted - before };
}

/** Resolves to how many items came, which may be too few only if `cutOff` has aborted. */
async function readAll(
  length: number,
  start: (onItem: OnItem) => Promise<void>,
  cutOff?: AbortSignal,
): Promise<number> {
  let seq = 0;
  let failure: Error | undefined;
  await start((item) => {
    if (!isMessage(item, seq)) failure ??= wrongReply(item, seq);
    seq++;
  });
  if (failure) throw failure;
  if (seq !== length && !(cutOff?.aborted && seq > 0)) {
    throw new Error(`Expected ${length} items but got ${seq}`);
  }
  return seq;
}

/** One stream, whatever the round's length: a short one would measure the round trip that opens it. */
async function readLongStream(
  client: BenchClient,
  { items, timeLimit, source }: Extract<Traffic, { kind: 'long-stream' }>,
): Promise<Outcome> {
  const signal = AbortSignal.timeout(timeLimit);
  return {
    messages: await readAll(items, (onItem) => client.stream(items, onItem, { source, signal }), signal),
  };
}

async function readStreams(
  client: BenchClient,
  { kind, length, inFlight, source = 'generator' }: Extract<Traffic, { length: number }>,
  deadline: number,
): Promise<Outcome> {
  let messages = 0;
  const keepOneOpen = async (): Promise<void> => {
    do {
      await readAll(length, (onItem) => client[kind](length, onItem, { source }));
      messages += length;
    } while (performance.now() < deadline);
  };
  await Promise.all(Array.from({ length: inFlight }, keepOneOpen));
  return { messages };
}

/** Blocks this whole process at the first item, then reads on. Resolves to why the stream was lost, if it was. */
export function readStalling(
  client: BenchClient,
  length: number,
  milliseconds: number,
): Promise<string | null> {
  let stalled = false;
  const read = (onItem: OnItem): Promise<void> =>
    client.stream(
      length,
      (item) => {
        if (!stalled) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, milliseconds);
        stalled = true;
        onItem(item);
      },
      { source: 'generator', unlimited: true },
    );
  return readAll(length, read).then(
    () => null,
    (error: unknown) => (error instanceof Error ? error.message : JSON.stringify(error)),
  );
}
