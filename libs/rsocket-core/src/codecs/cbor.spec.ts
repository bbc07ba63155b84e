import { cborCodec } from './cbor.js';

it.each([
  ['1b001fffffffffffff', Number.MAX_SAFE_INTEGER],
  ['3b001ffffffffffffe', Number.MIN_SAFE_INTEGER],
  ['1b0020000000000001', 2n ** 53n + 1n],
  ['3b7fffffffffffffff', -(2n ** 63n)],
])('reads the CBOR integer %s without rounding it', (hex, expected) => {
  expect(cborCodec.decode(Buffer.from(`82${hex}01`, 'hex'))).toEqual([expected, 1]);
  expect(cborCodec.decode(cborCodec.encode(expected) as Uint8Array)).toBe(expected);
});
