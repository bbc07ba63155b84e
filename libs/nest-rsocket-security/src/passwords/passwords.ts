import { FORMATS, type PasswordFormat } from './formats.js';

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
  const { format, encoded } = parseStored(stored);
  return format.verify(password, encoded);
}

/** The error leaves `stored` out: without an id, it may well be the password itself. */
export function parseStored(stored: string): { format: PasswordFormat; encoded: string } {
  const [, id, encoded] = /^\{([^}]*)\}(.*)$/s.exec(stored) ?? [];
  const format = FORMATS.get(id);
  if (format) return { format, encoded };
  throw new SyntaxError(
    'the stored password must start with {bcrypt}, {argon2}, {scrypt}, {pbkdf2} or {noop}; hashPassword() makes one',
  );
}
