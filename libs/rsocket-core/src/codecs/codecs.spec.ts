import fc from 'fast-check';
import { MimeType } from '../metadata/mime-types.js';
import { cborCodec as cbor } from './cbor.js';
import { Codecs, bytesCodec, jsonCodec as json, textCodec } from './codec.js';
import { decodeData } from './data.js';

const hex = (text: string) => new Uint8Array(Buffer.from(text.replaceAll(' ', ''), 'hex'));
const utf8 = (text: string) => new Uint8Array(Buffer.from(text));

describe('CBOR', () => {
  it('is written in the standard form', () => {
    expect(new Uint8Array(cbor.encode({ a: [1, Uint8Array.of(2)] }) as Uint8Array)).toEqual(
      hex('a1 6161 82 01 4102'),
    );
  });

  it('keeps JSON values', () => {
    const values = fc
      .jsonValue()
      .map((value) => JSON.stringify(value))
      .filter((text) => !text.includes('__proto__'));
    fc.assert(
      fc.property(
        values,
        (text) => JSON.stringify(cbor.decode(cbor.encode(JSON.parse(text)) as Uint8Array)) === text,
      ),
      { seed: 1 },
    );
  });

  it("reads Jackson's open-ended maps and chunked strings", () => {
    const value = cbor.decode(
      hex('bf 6161 7f 626162 62c3a9 ff 6162 9f 5f 4101 420203 ff 7f ff ff ff'),
    ) as any;
    expect([value.a, [...value.b[0]], value.b[1]]).toEqual(['abé', [1, 2, 3], '']);
  });

  it('reads a tagged value behind the self-description', () => {
    expect([...(cbor.decode(hex('d9d9f7 d90102 8101')) as Set<number>)]).toEqual([1]);
  });

  it.each([
    ['a tag that builds objects', 'd81b 82 66526567457870 6161', 'tag 27'],
    ['a shared reference', 'd81c 80', 'tag 28'],
    ['a set of a set, which would be copied once a tag', 'd90102 d90102 8101', 'another tag'],
    ['a typed array of a typed array', 'd840 d840 4101', 'another tag'],
    ['such a pile with self-descriptions in between', 'd840 d9d9f7 d840 4101', 'another tag'],
    ['a huge bignum', `c2 590100 ${'01'.repeat(256)}`, 'bignum'],
    ['a chunk of another type', '7f 4101 ff', 'chunk'],
    ['a length that the data cannot fill', '9a 01ffffff', 'end of CBOR'],
    ['an array that never ends', '9f 01', 'end of CBOR'],
  ])('refuses %s', (_name, bytes, reason) => {
    expect(() => cbor.decode(hex(bytes))).toThrow(reason);
  });
});

describe('reading data', () => {
  it.each([
    ['123', MimeType.TEXT, undefined, '123'],
    ['', MimeType.TEXT, undefined, ''],
    ['"a"', MimeType.TEXT, 'string', '"a"'],
    ['1', MimeType.BYTES, undefined, utf8('1')],
    ['1', MimeType.TEXT, 'bytes', utf8('1')],
    ['123', undefined, undefined, 123],
    ['123', undefined, 'string', '123'],
    ['123', undefined, 'bytes', utf8('123')],
    ['"a"', undefined, 'string', 'a'],
    ['null', undefined, undefined, null],
    ['', undefined, undefined, undefined],
    ['', undefined, 'string', ''],
    ['plain text', undefined, undefined, 'plain text'],
  ] as const)('%j under JSON, labelled %s and declared %s', (data, label, declared, expected) => {
    expect(decodeData(utf8(data), json, label, declared, false)).toEqual(expected);
  });

  it('lets the declared type decide where text is also valid CBOR', () => {
    expect(decodeData(utf8('ab'), cbor, undefined, 'string', false)).toBe('ab');
    expect(decodeData(utf8('ab'), cbor, undefined, undefined, false)).toBe('b');
    expect(decodeData(utf8('Hello there'), cbor, undefined, undefined, false)).toBe('Hello there');
  });

  it('trusts a sender that labels: what has no label is encoded', () => {
    expect(decodeData(utf8('123'), json, undefined, 'string', true)).toBe(123);
    expect(decodeData(utf8(''), json, undefined, 'string', true)).toBeUndefined();
  });

  it.each([
    [json, utf8('{"password":"x')],
    [json, utf8(' [1,')],
    [json, hex('ff')],
    [cbor, hex('a1 6161')],
  ])('refuses a broken value without quoting it (%#)', (codec, bytes) => {
    expect(() => decodeData(bytes, codec, undefined, undefined, false)).toThrow(
      /^The data is not valid [a-z/]+\. Declare/,
    );
  });
});

describe('codecs', () => {
  it("are found by essence or suffix, a user's before ours", () => {
    const own = { ...json };
    const codecs = new Codecs([own]);
    expect(codecs.find('Application/JSON; charset=utf-8')).toBe(own);
    expect(codecs.find('application/problem+json')).toBe(own);
    expect(codecs.find('image/png')).toBeUndefined();
  });

  it('refuse what their type cannot hold', () => {
    expect(() => json.encode(() => 1)).toThrow('function');
    expect(() => textCodec.encode({})).toThrow('use JSON or CBOR');
    expect(() => bytesCodec.encode(1)).toThrow('use JSON or CBOR');
  });
});
