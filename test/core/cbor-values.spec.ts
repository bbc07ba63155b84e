import fc from 'fast-check';
import { cborCodec } from 'nest-rsocket/core';

const encode = (value: unknown) => Buffer.from(cborCodec.encode(value) as Uint8Array);
const throughCbor = (value: unknown) => cborCodec.decode(encode(value));

class Entity {
  constructor(readonly field: unknown) {}

  get inherited() {
    return 1;
  }
}

const key = fc.oneof(fc.string(), fc.constantFrom('constructor', 'toJSON', 'hasOwnProperty', 'length', '0'));
const { value } = fc.letrec((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    fc.oneof(fc.double(), fc.maxSafeInteger(), fc.integer(), fc.string({ unit: 'binary' }), fc.date()),
    fc.constantFrom<unknown>(
      undefined,
      null,
      true,
      NaN,
      -Infinity,
      -0,
      () => 1,
      Symbol('s'),
      /a/,
      new Error('e'),
    ),
    fc.oneof(fc.double(), fc.maxSafeInteger(), fc.string(), fc.boolean()).map(Object),
    fc.sparseArray(tie('value'), { maxLength: 5 }),
    fc.dictionary(
      key.filter((name) => name !== '__proto__'),
      tie('value'),
      { maxKeys: 5 },
    ),
    tie('value').chain((item) =>
      fc.constantFrom<unknown>(
        new Entity(item),
        { toJSON: () => item },
        { toJSON: (name: string) => [name, item] },
        Object.assign(() => 1, { toJSON: () => item }),
        { item, *[Symbol.iterator]() {} },
      ),
    ),
  ),
}));

describe('a value in CBOR', () => {
  it('keeps the content of a Map or a Set, which JSON would lose', () => {
    const at = new Date(0);
    expect(throughCbor({ map: new Map([['at', at]]) })).toEqual({ map: { at: at.toJSON() } });
    expect([...(throughCbor(new Set([at])) as Set<unknown>)]).toEqual([at.toJSON()]);
  });

  it('is refused where a tag holds an integer beyond 2^53', () => {
    expect(() => cborCodec.decode(Buffer.from('c11bffffffffffffffff', 'hex'))).toThrow('so large an integer');
  });

  it('arrives as it does in JSON', () => {
    const property = fc.property(value, (item) => {
      expect(throughCbor({ item })).toEqual(JSON.parse(JSON.stringify({ item })));
      // toEqual takes a missing key for an undefined one, and ignores their order.
      expect(JSON.stringify(throughCbor({ item }), (_, part) => part ?? `${part}`)).toBe(
        JSON.stringify(JSON.parse(JSON.stringify({ item })), (_, part) => part ?? `${part}`),
      );
    });
    fc.assert(property, { seed: 1, numRuns: 2000 });
  });

  it('is an integer on the wire if it is a safe one', () => {
    const edges = [2 ** 31, 2 ** 32 - 1, 2 ** 32].flatMap((edge) => [[edge], [-edge], [-edge - 1]]) as [
      number,
    ][];
    const property = fc.property(fc.maxSafeInteger(), (integer) => {
      expect([encode(integer)[0] >>> 5, throughCbor(integer)]).toEqual([integer < 0 ? 1 : 0, integer]);
    });
    fc.assert(property, { seed: 1, examples: edges });
  });

  it('keeps binary data and bigints, which JSON cannot hold', () => {
    const big = [2n ** 53n, 2n ** 64n, -(2n ** 63n) - 1n, -(2n ** 64n), -(2n ** 70n)];
    const sent = {
      big,
      binary: [Buffer.of(1), Uint8Array.of(2), Uint8Array.of(3).buffer, Float32Array.of(0.5)],
    };
    const got = throughCbor(sent) as { big: bigint[]; binary: Uint8Array[] };
    expect(got.big.map(String)).toEqual(big.map(String));
    expect(got.binary.map((part) => [...part])).toEqual([[1], [2], [3], [0.5]]);
  });

  it('is valid UTF-8 even where a text was cut within a character', () => {
    expect(encode('😀'.slice(0, 1)).toString('hex')).toBe('63efbfbd');
  });

  it('may have more keys than 16 bits can count', () => {
    const wide = Object.fromEntries(Array.from({ length: 70_000 }, (_, index) => [`k${index}`, 0]));
    expect(Object.keys(throughCbor(wide) as object)).toHaveLength(70_000);
  });

  it('is refused where JSON refuses it', () => {
    const circle: unknown[] = [];
    circle.push(circle);
    expect(() => encode(() => 1)).toThrow('CBOR cannot hold a function');
    expect(() => encode(circle)).toThrow(/call stack/);
  });

  it.each([
    ['a date as tag 1', 'c11a6553f100', new Date(1_700_000_000_000)],
    ['an integer as a float', 'fb4278bcfe56800000', 1_700_000_000_000],
    ['undefined', '81f7', [undefined]],
    ['a set', 'd901028101', new Set([1])],
    ['a map with a number for a key', 'a10102', { 1: 2 }],
  ])('is still read from a peer that writes %s', (_name, hex, expected) => {
    expect(cborCodec.decode(Buffer.from(hex, 'hex'))).toEqual(expected);
  });
});
