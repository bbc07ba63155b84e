export interface Message {
  seq: number;
  callsign: string;
  latitude: number;
  longitude: number;
  altitude: number;
  landed: boolean;
}

/** About 100 bytes of JSON. */
export function message(seq: number): Message {
  return { seq, callsign: 'KL1001', latitude: 52.3086, longitude: 4.7639, altitude: 36_000, landed: false };
}

/** The source of every contender's stream. */
export async function* messages(count: number): AsyncGenerator<Message> {
  for (let seq = 0; seq < count; seq++) yield message(seq);
}

const SAMPLE = message(0);

/** Field by field, since a general deep comparison would cost more than the transports it checks. */
export function isMessage(value: unknown, seq: number): boolean {
  const reply = value as Partial<Message> | null | undefined;
  return (
    reply?.seq === seq &&
    reply.callsign === SAMPLE.callsign &&
    reply.latitude === SAMPLE.latitude &&
    reply.longitude === SAMPLE.longitude &&
    reply.altitude === SAMPLE.altitude &&
    reply.landed === SAMPLE.landed
  );
}

export function wrongReply(value: unknown, seq: number): Error {
  return new Error(`Expected message ${seq} but got ${JSON.stringify(value)}`);
}
