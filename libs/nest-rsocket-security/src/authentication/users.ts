import type { UserDescription } from '../principal.js';
import type { Awaitable } from '../support/awaitable.js';

/** A database may give `true` as 1, 'Y' or a BIT column's byte. A value that is not clear bars the user. */
type Flag = boolean | number | string | Uint8Array | null;

/** A user as `simple.users` lists one, or a `UserService` finds one. */
export interface UserRecord extends Omit<UserDescription, 'name'> {
  readonly username: string;
  /** In one of Spring's formats, such as `{bcrypt}$2a$10$…`. */
  readonly password: string;
  /** Bars the user, who gets the same error as for a wrong password. */
  readonly disabled?: boolean;
  /** The opposite, as Spring's user table has it. */
  readonly enabled?: boolean;
  readonly accountNonLocked?: Flag;
  readonly accountNonExpired?: Flag;
  readonly credentialsNonExpired?: Flag;
  readonly accountLocked?: Flag;
  readonly accountExpired?: Flag;
  readonly credentialsExpired?: Flag;
}

/** Where users with passwords come from. */
export interface UserService {
  /** Gives `null` or `undefined` for an unknown user. */
  findByUsername(username: string): Awaitable<UserRecord | null | undefined>;
  /** Gets a stronger hash after a sign-in with an outdated one. `user` still holds the old hash. */
  updatePassword?(user: UserRecord, hash: string): unknown;
}

/** Those of Spring's UserDetails, and of its user builder. */
export const MUST_BE_YES = ['enabled', 'accountNonLocked', 'accountNonExpired', 'credentialsNonExpired'];
export const MUST_BE_NO = ['disabled', 'accountLocked', 'accountExpired', 'credentialsExpired'];

/** As a field, a getter in Java's style, and a column. */
function spellings(flag: string): string[] {
  const getter = `is${flag[0].toUpperCase()}${flag.slice(1)}`;
  const columns = [flag, getter].map((name) =>
    name.replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`),
  );
  return [...new Set([flag, getter, ...columns, ...columns.map((name) => name.toUpperCase())])];
}

const FLAGS = [...MUST_BE_YES, ...MUST_BE_NO].flatMap((flag) =>
  spellings(flag).map((name) => ({ name, needed: MUST_BE_YES.includes(flag) })),
);

function meaningOf(value: unknown): boolean | undefined {
  const plain = ArrayBuffer.isView(value) && value.byteLength === 1 ? (value as Uint8Array)[0] : value;
  if (!['boolean', 'number', 'bigint', 'string'].includes(typeof plain)) return undefined;
  const text = String(plain).trim();
  return /^(1|t|true|y|yes)$/i.test(text) ? true : /^(0|f|false|n|no|)$/i.test(text) ? false : undefined;
}

/** `onUnclear` hears of a flag that bars the user only because it cannot be read. */
export function maySignIn(record: UserRecord, onUnclear: (flag: string) => void): boolean {
  return FLAGS.every(({ name, needed }) => {
    const member: unknown = Reflect.get(record, name);
    if (member === undefined || (member === null && !needed)) return true;
    const meaning = meaningOf(typeof member === 'function' ? member.call(record) : member);
    if (meaning === undefined) onUnclear(name);
    return meaning === needed;
  });
}

export function describe({ username, roles, authorities, claims, details }: UserRecord): UserDescription {
  return { name: username, roles, authorities, claims, details };
}
