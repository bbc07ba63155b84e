import { optionalPeer } from 'nest-rsocket';
import { createHash, pbkdf2, randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import { promisify } from 'node:util';

/** Checks the passwords of one `{id}`. Register your own under `simple.encoders`. */
export interface PasswordEncoder {
  /** `encoded` is the stored password without its `{id}`. Only `true` accepts. */
  verify(password: string, encoded: string): boolean | Promise<boolean>;
  /** Whether `updatePassword` should get a new hash in place of this one. Default: yes. */
  isOutdated?(encoded: string): boolean;
}

/** One of Spring's current encoders. All of them work off the event loop, and throw for a malformed hash. */
export interface PasswordFormat extends PasswordEncoder {
  hash(password: string): Promise<string>;
  /** Loads the package that it needs. */
  load?(): Promise<unknown>;
}

const BCRYPT_MAX_BYTES = 72;

const loadBcrypt = (): Promise<typeof import('bcrypt')> =>
  optionalPeer('A {bcrypt} password', 'bcrypt', () => import('bcrypt'));
const loadArgon2 = (): Promise<typeof import('@node-rs/argon2')> =>
  optionalPeer('An {argon2} password', '@node-rs/argon2', () => import('@node-rs/argon2'));

export function expectShape(encoded: string, shape: RegExp): RegExpExecArray {
  const parts = shape.exec(encoded);
  if (!parts) throw new SyntaxError('the hash does not fit its {id}');
  return parts;
}

const bcrypt: PasswordFormat = {
  load: loadBcrypt,
  isOutdated: (encoded) => Number(encoded.slice(4, 6)) < 10,
  async verify(password, encoded) {
    expectShape(encoded, /^\$2[aby]\$\d\d\$[./A-Za-z0-9]{53}$/);
    // `$2y$` is PHP's name for `$2b$`, and the library knows only the latter.
    const matches = await (
      await loadBcrypt()
    ).compare(
      password,
      encoded.replace('$2y$', () => '$2b$'),
    );
    // bcrypt reads 72 bytes, and would take any password that merely starts right.
    return matches && Buffer.byteLength(password) <= BCRYPT_MAX_BYTES;
  },
  async hash(password) {
    if (Buffer.byteLength(password) > BCRYPT_MAX_BYTES) {
      throw new RangeError(
        `bcrypt takes at most ${BCRYPT_MAX_BYTES} bytes. Use argon2 or scrypt for a longer password.`,
      );
    }
    return (await loadBcrypt()).hash(password, 10);
  },
};

/** The hash carries its parameters, so one format reads Spring's old and new ones. */
const argon2: PasswordFormat = {
  load: loadArgon2,
  isOutdated: (encoded) => Number(/m=(\d+)/.exec(encoded)?.[1]) < 16_384,
  async verify(password, encoded) {
    expectShape(encoded, /^\$argon2(id|i|d)\$/);
    return (await loadArgon2()).verify(encoded, password);
  },
  hash: async (password) =>
    (await loadArgon2()).hash(password, { memoryCost: 19_456, timeCost: 2, parallelism: 1 }),
};

/** `parameters` packs log2(N), r and p into its second, third and fourth byte. */
function deriveScrypt(password: string, salt: Buffer, parameters: number, length: number): Promise<Buffer> {
  const [N, r, p] = [2 ** (parameters >>> 16), (parameters >>> 8) & 0xff, parameters & 0xff];
  return new Promise((resolve, reject) => {
    scrypt(password, salt, length, { N, r, p, maxmem: 2 ** 30 }, (error, key) =>
      error ? reject(error) : resolve(key),
    );
  });
}

const scryptFormat: PasswordFormat = {
  isOutdated: (encoded) => parseInt(encoded.slice(1), 16) >>> 16 < 16,
  async verify(password, encoded) {
    const [, parameters, salt, hash] = expectShape(
      encoded,
      /^\$([0-9a-f]{1,8})\$([\w+/=]+)\$([\w+/]{20,}=*)$/,
    );
    const expected = Buffer.from(hash, 'base64');
    const actual = await deriveScrypt(
      password,
      Buffer.from(salt, 'base64'),
      parseInt(parameters, 16),
      expected.length,
    );
    return timingSafeEqual(actual, expected);
  },
  async hash(password) {
    const [parameters, salt] = [0x100801, randomBytes(16)];
    const hash = await deriveScrypt(password, salt, parameters, 32);
    return `$${parameters.toString(16)}$${salt.toString('base64')}$${hash.toString('base64')}`;
  },
};

/** PBKDF2's parameters are not stored, so its id stands for them. */
function pbkdf2Format(digest: string, rounds: number, saltBytes: number): PasswordFormat {
  const derive = (password: string, salt: Buffer): Promise<Buffer> =>
    promisify(pbkdf2)(password, salt, rounds, 32, digest);
  return {
    isOutdated: () => digest === 'sha1',
    async verify(password, encoded) {
      expectShape(encoded, new RegExp(`^[0-9a-f]{${(saltBytes + 32) * 2}}$`, 'i'));
      const bytes = Buffer.from(encoded, 'hex');
      return timingSafeEqual(await derive(password, bytes.subarray(0, saltBytes)), bytes.subarray(saltBytes));
    },
    async hash(password) {
      const salt = randomBytes(saltBytes);
      return Buffer.concat([salt, await derive(password, salt)]).toString('hex');
    },
  };
}

const digestOf = (text: string): Buffer => createHash('sha256').update(text).digest();

const noop: PasswordFormat = {
  verify: async (password, encoded) => timingSafeEqual(digestOf(password), digestOf(encoded)),
  hash: async (password) => password,
};

/** By the `{id}` that Spring's DelegatingPasswordEncoder puts first. */
export const FORMATS = new Map<string, PasswordFormat>([
  ['bcrypt', bcrypt],
  ['argon2', argon2],
  ['argon2@SpringSecurity_v5_8', argon2],
  ['scrypt', scryptFormat],
  ['scrypt@SpringSecurity_v5_8', scryptFormat],
  ['pbkdf2', pbkdf2Format('sha1', 185_000, 8)],
  ['pbkdf2@SpringSecurity_v5_8', pbkdf2Format('sha256', 310_000, 16)],
  ['noop', noop],
]);
