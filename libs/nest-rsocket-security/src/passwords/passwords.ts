import { FORMATS, type PasswordEncoder, type PasswordFormat } from './formats.js';
import { LEGACY_FORMATS } from './legacy-formats.js';

const IDS = {
  bcrypt: 'bcrypt',
  argon2: 'argon2@SpringSecurity_v5_8',
  scrypt: 'scrypt@SpringSecurity_v5_8',
  pbkdf2: 'pbkdf2@SpringSecurity_v5_8',
} as const;

/** Hashes a new password, in a form that Spring reads too. */
export async function hashPassword(
  password: string,
  algorithm: keyof typeof IDS = 'bcrypt',
): Promise<string> {
  if (!Object.hasOwn(IDS, algorithm)) {
    throw new TypeError(`Choose an algorithm from ${Object.keys(IDS).join(', ')}.`);
  }
  return `{${IDS[algorithm]}}${await FORMATS.get(IDS[algorithm])!.hash(password)}`;
}

/** Throws if `stored` is in none of Spring's formats. */
export async function verifyPassword(password: string, stored: string): Promise<boolean> {
  return new Encoders({}).verify(password, stored);
}

export interface EncoderOptions {
  /** Further password formats, by their `{id}`. */
  encoders?: Readonly<Record<string, PasswordEncoder>>;
  /** For hashes with no `{id}`: an id, or an encoder. Those of bcrypt and argon2 are known without one. */
  defaultEncoder?: string | PasswordEncoder;
}

/** Finds the encoder of a stored password, as Spring's DelegatingPasswordEncoder does. */
export class Encoders {
  private readonly byId: Map<string, PasswordEncoder & Partial<PasswordFormat>>;
  private readonly fallback: PasswordEncoder | undefined;

  constructor({ encoders = {}, defaultEncoder }: EncoderOptions) {
    this.byId = new Map([...FORMATS, ...LEGACY_FORMATS, ...Object.entries(encoders)]);
    this.fallback = typeof defaultEncoder === 'string' ? this.byId.get(defaultEncoder) : defaultEncoder;
    for (const [id, encoder] of Object.entries(encoders)) {
      if (typeof encoder?.verify === 'function' && /^[^{}]+$/.test(id)) continue;
      throw new TypeError(
        `simple.encoders.${id} needs a method verify(password, encoded), and an id with no braces.`,
      );
    }
    if (defaultEncoder !== undefined && typeof this.fallback?.verify !== 'function') {
      throw new TypeError(
        `simple.defaultEncoder is an encoder, or one of: ${[...this.byId.keys()].join(', ')}.`,
      );
    }
  }

  /** The error leaves `stored` out: without an id, it may well be the password itself. */
  parse(stored: string): { encoder: PasswordEncoder & Partial<PasswordFormat>; encoded: string } {
    const [, id, rest] = /^\{([^}]*)\}(.*)$/s.exec(stored) ?? [];
    const named = this.byId.get(id);
    if (named) return { encoder: named, encoded: rest };
    const shown = /^\$2[aby]\$/.test(stored) ? 'bcrypt' : /^\$argon2/.test(stored) ? 'argon2' : '';
    // Under a default of plain text, a hash of another format would be its own password.
    const isHash = shown !== '' || id !== undefined;
    const encoder =
      (isHash && this.fallback === FORMATS.get('noop') ? undefined : this.fallback) ?? this.byId.get(shown);
    if (encoder && typeof stored === 'string' && stored !== '') return { encoder, encoded: stored };
    throw new SyntaxError(
      'the stored password must start with {bcrypt} or another known {id}; hashPassword() makes one, ' +
        'and simple.encoders and simple.defaultEncoder add formats',
    );
  }

  async verify(password: string, stored: string): Promise<boolean> {
    const { encoder, encoded } = this.parse(stored);
    try {
      return (await encoder.verify(password, encoded)) === true;
    } catch (error) {
      if ([...FORMATS.values(), ...LEGACY_FORMATS.values()].includes(encoder)) throw error;
      // The application's own message may quote the password.
      throw new Error('the encoder of the stored password failed', { cause: error });
    }
  }

  /** A stronger hash of the password that matched `stored`, if that is outdated. */
  async upgrade(password: string, stored: string): Promise<string | undefined> {
    const { encoder, encoded } = this.parse(stored);
    if (encoder.isOutdated?.(encoded) === false) return undefined;
    const family = /^[{$](argon2|scrypt|pbkdf2)/.exec(stored)?.[1] as keyof typeof IDS | undefined;
    // bcrypt may not be installed, and takes no long password.
    return hashPassword(password, family).catch(() => hashPassword(password, 'scrypt'));
  }
}
