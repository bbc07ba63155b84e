import fc from 'fast-check';
import { RSocketError } from '../errors.js';
import { decodeCredentials, encodeCredentials } from './authentication.js';
import { decodeComposite, encodeComposite } from './composite.js';
import { MetadataReader } from './metadata-reader.js';
import { MetadataWriter } from './metadata-writer.js';
import { MimeType, encodeName } from './mime-types.js';
import { decodeRouting, encodeRouting } from './routing.js';

fc.configureGlobal({ seed: 1, numRuns: 200 });

const toHex = (bytes: Uint8Array) => Buffer.from(bytes).toString('hex');
const text = fc.string({ unit: 'grapheme', minLength: 1, maxLength: 5 });
const parts = { route: undefined, tagged: false, entries: undefined, verbatim: undefined };

/** From the extension "Well-known MIME Types", in the order of the ids. */
const FROM_0X00 =
  `application/avro application/cbor application/graphql application/gzip application/javascript
  application/json application/octet-stream application/pdf application/vnd.apache.thrift.binary
  application/vnd.google.protobuf application/xml application/zip audio/aac audio/mp3 audio/mp4 audio/mpeg3
  audio/mpeg audio/ogg audio/opus audio/vorbis image/bmp image/gif image/heic-sequence image/heic
  image/heif-sequence image/heif image/jpeg image/png image/tiff multipart/mixed text/css text/csv text/html
  text/plain text/xml video/H264 video/H265 video/VP8 application/x-hessian application/x-java-object
  application/cloudevents+json application/x-capnp application/x-flatbuffers`.split(/\s+/);
const FROM_0X7A = [
  'mime-type',
  'accept-mime-types',
  'authentication',
  'tracing-zipkin',
  'routing',
  'composite-metadata',
];

describe('MIME types', () => {
  it('have their well-known ids', () => {
    FROM_0X00.forEach((name, id) => expect([...encodeName(name)]).toEqual([0x80 | id]));
    FROM_0X7A.forEach((name, i) =>
      expect([...encodeName(`message/x.rsocket.${name}.v0`)]).toEqual([0xfa + i]),
    );
  });

  it('keep any id through a round trip, unassigned ones too', () => {
    for (let id = 0x80; id <= 0xff; id++) {
      expect([...encodeComposite(decodeComposite(Uint8Array.of(id, 0, 0, 0)))]).toEqual([id, 0, 0, 0]);
    }
  });

  it.each(['', 'ü', 'x'.repeat(129)])('are 1 to 128 ASCII characters (%#)', (name) => {
    expect(() => encodeName(name)).toThrow('1 to 128 ASCII');
  });
});

describe('the extensions', () => {
  it('lay out their bytes as specified', () => {
    const content = Uint8Array.of(7);
    expect(
      toHex(
        encodeComposite([
          { mimeType: 'a/b', content },
          { mimeType: MimeType.JSON, content },
        ]),
      ),
    ).toBe('02612f6200000107' + '8500000107');
    expect(toHex(encodeRouting(['ab', 'é']))).toBe('02616202c3a9');
    expect(toHex(encodeCredentials({ username: 'ab', password: 'c' }))).toBe('800002616263');
    expect(toHex(encodeCredentials({ token: 'ab' }))).toBe('816162');
    expect(toHex(encodeCredentials({ type: 'ab', payload: content }))).toBe('01616207');
  });

  it('read back what they wrote', () => {
    const mimeType = fc.oneof(
      fc.constantFrom(...FROM_0X00),
      fc.string({ minLength: 1, maxLength: 128, size: 'max' }),
    );
    const entries = fc.array(fc.record({ mimeType, content: fc.uint8Array() }));
    const credentials = fc.oneof(fc.record({ username: text, password: text }), fc.record({ token: text }));
    fc.assert(
      fc.property(entries, fc.array(text), credentials, (list, tags, secret) => {
        expect(decodeComposite(new Uint8Array(encodeComposite(list)))).toEqual(list);
        expect(decodeRouting(encodeRouting(tags))).toEqual(tags);
        expect(decodeCredentials(encodeCredentials(secret))).toEqual(secret);
      }),
    );
  });

  it('refuse what their fields cannot hold, and floods of entries', () => {
    expect(() => encodeRouting(['é'.repeat(128)])).toThrow('has 256');
    expect(() => encodeCredentials({ token: '' })).toThrow('not empty');
    expect(() => decodeComposite(Buffer.alloc(4 * 257, '85000000', 'hex'))).toThrow('more than 256');
  });
});

describe('a metadata field', () => {
  const reader = new MetadataReader(MimeType.COMPOSITE, []);
  const writer = new MetadataWriter(MimeType.COMPOSITE);
  const pass = (given: object) =>
    reader.read(new Uint8Array(writer.forRequest({ ...parts, ...given }, undefined)!));

  it('gives its own route, whatever was read before', () => {
    // 'Aa' and 'BB' have the same hash.
    for (const route of ['Aa', 'BB', 'Aa', ...fc.sample(text)]) expect(pass({ route }).route).toBe(route);
  });

  it('is shared between requests only if it holds no secret', () => {
    const entries = [{ mimeType: MimeType.AUTHENTICATION, content: encodeCredentials({ token: 't' }) }];
    expect(pass({ route: 'a' })).toBe(pass({ route: 'a' }));
    expect(pass({ route: 'a', entries })).not.toBe(pass({ route: 'a', entries }));
  });

  it('is read, or refused as invalid, whatever its bytes', () => {
    fc.assert(
      fc.property(
        fc.constantFrom(0xfa, 0xfb, 0xfe),
        fc.uint8Array(),
        fc.uint8Array(),
        (id, content, tail) => {
          try {
            return (
              reader.read(Uint8Array.of(id, 0, 0, content.length, ...content, ...tail)).entries.length > 0
            );
          } catch (error) {
            return error instanceof RSocketError && error.status === 400;
          }
        },
      ),
    );
  });

  it('cannot hold credentials on a routing-only connection', () => {
    const entries = [{ mimeType: MimeType.AUTHENTICATION, content: Uint8Array.of(1) }];
    expect(() =>
      new MetadataWriter(MimeType.ROUTING).forRequest({ ...parts, route: 'a', entries }, undefined),
    ).toThrow('cannot carry');
  });
});
