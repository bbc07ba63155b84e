import { lastValueFrom } from 'rxjs';
import { DATA_TYPES, useLink } from './support/links.js';
import { CBOR_TYPE } from './support/samples.js';
import { BOOT_VERSIONS } from './support/spring-build.js';
import { useSpringPeer } from './support/spring-peer.js';

const id = '00112233-4455-6677-8899-aabbccddeeff';
const at = '2023-11-14T22:13:20.123Z';

describe.each(BOOT_VERSIONS)("Spring Boot %s's Jackson", (version) => {
  const spring = useSpringPeer(version);

  describe.each(DATA_TYPES)('in %s', (dataMimeType) => {
    const link = useLink(spring, { server: 'Spring', transport: 'tcp', dataMimeType });
    const send = (...args: Parameters<typeof link.fromNest.send>) =>
      lastValueFrom<any>(link.fromNest.send(...args));

    it('reads the same values in either format', async () => {
      const values = {
        date: new Date(at),
        time: 1_700_000_000_000,
        debt: -3_000_000_000,
        half: 0.5,
        absent: undefined,
        method() {},
        list: [undefined, NaN, Object(1)],
        own: { toJSON: () => 'text' },
      };
      expect(await send('values.untyped', values)).toEqual([
        `date String ${at}`,
        'time Long 1700000000000',
        'debt Long -3000000000',
        'half Double 0.5',
        'list ArrayList [null, null, 1]',
        'own String text',
      ]);
    });

    it('reads an Instant, a BigInteger and a UUID', async () => {
      expect(await send('values.typed', { at: new Date(at), big: -5, id })).toEqual({ at, big: '-5', id });
    });

    if (dataMimeType !== CBOR_TYPE) {
      it('writes a BigInteger as a number, and a UUID as text', async () => {
        expect(await send('values.written', { big: '-5', id })).toEqual({ big: -5, id });
      });
      return;
    }

    // RFC 8949, 3.4.3: tag 3 around n is -1 - n, so -5 is c3 41 04.
    const isOffByOne = version.startsWith('3.');

    it('writes a negative BigInteger off by one before Jackson 3, and a UUID as bare bytes', async () => {
      const bytes = await send('values.written', { big: '-5', id }, { responseType: 'bytes' });
      const hex = Buffer.from(bytes).toString('hex');
      expect(hex).toContain(`63626967c341${isOffByOne ? '05' : '04'}`);
      expect(hex).toContain(`62696450${id.replaceAll('-', '')}`);
    });

    it('reads a negative bignum off by one before Jackson 3', async () => {
      const big = -(2n ** 70n);
      expect((await send('values.typed', { at, big, id })).big).toBe(String(isOffByOne ? big + 1n : big));
    });
  });
});
