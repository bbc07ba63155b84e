export const JSON_TYPE = 'application/json';
export const CBOR_TYPE = 'application/cbor';
export const TENANT_TYPE = 'text/x.tenant';

export const FRAGMENT_SIZE = 256;

export const REJECTED_SETUP = 0x3;
export const APPLICATION_ERROR = 0x201;
export const CUSTOM_CODE = 0x1234;

/** `seenAt` needs 64 bits: it must stay an integer for Java and a number for JavaScript. */
export const aircraft = {
  callsign: 'Möwe ✈ 🛫',
  altitude: -12,
  seenAt: 1_766_000_000_123,
  airborne: true,
  position: { latitude: 48.3538, longitude: -11 },
  tags: ['heavy', ''],
};

/** Jackson writes a CBOR string of more than 3,996 characters in chunks. */
export const longAircraft = { ...aircraft, callsign: 'aé✈🛫'.repeat(2500) };

/** Text that a JSON or CBOR decoder would also accept, and text that neither would. */
export const STRINGS = ['ab', '123', 'true', '{"a":1}', 'Grüße 🛫'];

export const PATTERN_LENGTH = 257;

/** Bytes of every value, in a pattern that shows a misplaced fragment. */
export function bytesOf(length: number): Buffer {
  return Buffer.alloc(
    length,
    Uint8Array.from({ length: PATTERN_LENGTH }, (_, index) => 255 - index),
  );
}

export const range = (count: number): number[] => Array.from({ length: count }, (_, index) => index + 1);

/** The numbers from 1, each as a text of `width` characters. */
export const padded = (count: number, width: number): string[] =>
  range(count).map((number) => String(number).padStart(width));

export const sum = (numbers: number[]): number => numbers.reduce((total, number) => total + number, 0);

/** Jest compares large arrays slowly, and tells a Buffer from a Uint8Array. */
export function expectSameBytes(actual: unknown[], expected: Uint8Array[]): void {
  expect(actual.map((bytes, index) => Buffer.compare(bytes as Uint8Array, expected[index]))).toEqual(
    expected.map(() => 0),
  );
}

export async function collect<T>(items: AsyncIterable<T>, into: T[] = []): Promise<T[]> {
  for await (const item of items) into.push(item);
  return into;
}
