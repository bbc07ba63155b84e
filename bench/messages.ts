/** The shape is the one that the Spring peer echoes, so that every contender gets the same message. */
export interface Message {
  callsign: string;
  altitude: number;
  /** Carries the sequence number. */
  seenAt: number;
  airborne: boolean;
  position: null;
  tags: string[];
}

export interface Batch {
  items: Message[];
}

/** About 100 bytes of JSON. */
export function message(seq: number): Message {
  return {
    callsign: 'KL1001',
    altitude: 36_000,
    seenAt: seq,
    airborne: true,
    position: null,
    tags: ['B738'],
  };
}

export async function* messages(count: number): AsyncGenerator<Message> {
  for (let seq = 0; seq < count; seq++) yield message(seq);
}

export function* readyMessages(count: number): Generator<Message> {
  for (let seq = 0; seq < count; seq++) yield message(seq);
}

export function batchOf(jsonBytes: number): Batch {
  const items: Message[] = [];
  for (let size = 0; size < jsonBytes; size += JSON.stringify(items.at(-1)).length + 1) {
    items.push(message(items.length));
  }
  return { items };
}

const SAMPLE = message(0);

/** Field by field, since a general deep comparison would cost more than the transports it checks. */
export function isMessage(value: unknown, seq: number): boolean {
  const reply = value as Partial<Message> | null | undefined;
  return (
    reply?.seenAt === seq &&
    reply.callsign === SAMPLE.callsign &&
    reply.altitude === SAMPLE.altitude &&
    reply.airborne === SAMPLE.airborne &&
    // Protobuf has no null, and leaves the field out.
    !reply.position &&
    reply.tags?.length === 1 &&
    reply.tags[0] === SAMPLE.tags[0]
  );
}

export function wrongReply(value: unknown, seq: number): Error {
  return new Error(`Expected message ${seq} but got ${JSON.stringify(value)?.slice(0, 200)}`);
}

export interface Tally {
  received: number;
  /** How many were damaged or out of order. */
  wrong: number;
}

/** The one-way messages that this process has received. */
export const tally: Tally = { received: 0, wrong: 0 };

export function countOneWay(value: unknown): void {
  if (!isMessage(value, tally.received++)) tally.wrong++;
}
