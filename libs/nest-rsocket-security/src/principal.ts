/** A user as a user service, an authenticator or a test describes one. */
export interface UserDescription {
  readonly name: string;
  readonly roles?: readonly string[];
  /** One that starts with the role prefix is a role too. */
  readonly authorities?: readonly string[];
  readonly claims?: Readonly<Record<string, unknown>>;
  /** Anything of the application's own. */
  readonly details?: unknown;
}

/** An authenticated caller. An anonymous one has none. */
export class Principal implements UserDescription {
  readonly #prefix: string;

  /** @internal */
  constructor(
    readonly name: string,
    /** Without the prefix, and with all that the hierarchy implies. */
    readonly roles: readonly string[],
    /** The roles with their prefix, and every other authority. */
    readonly authorities: readonly string[],
    readonly claims: Readonly<Record<string, unknown>>,
    /** What a passport strategy's `validate` returned, or what an authenticator or a user service set. */
    readonly details: unknown,
    prefix = '',
  ) {
    this.#prefix = prefix;
    Object.freeze(this);
  }

  /** Whether it has any of these roles, each with or without the prefix. */
  hasRole(...roles: string[]): boolean {
    for (const role of roles) {
      if (this.roles.includes(role)) return true;
      if (
        typeof role === 'string' &&
        role.startsWith(this.#prefix) &&
        this.roles.includes(role.slice(this.#prefix.length))
      ) {
        return true;
      }
    }
    return false;
  }

  /** Whether it has any of these authorities. */
  hasAuthority(...authorities: string[]): boolean {
    return authorities.some((authority) => this.authorities.includes(authority));
  }
}

export interface RoleOptions {
  /** What makes a role an authority. Default: `ROLE_`. */
  rolePrefix?: string;
  /** The roles that each role includes: `{ ADMIN: ['USER'] }`. */
  roleHierarchy?: Readonly<Record<string, readonly string[]>>;
}

/** Makes principals under one application's prefix and hierarchy. */
export class Principals {
  /** Each role that a rule or a decorator asks for, and the first that does. */
  readonly askedFor = new Map<string, string>();
  private readonly prefix: string;
  readonly hierarchy: ReadonlyMap<string, readonly string[]>;

  constructor({ rolePrefix = 'ROLE_', roleHierarchy = {} }: RoleOptions = {}) {
    this.prefix = rolePrefix;
    this.hierarchy = new Map(Object.entries(roleHierarchy));
    for (const [role, included] of this.hierarchy) {
      if (!Array.isArray(included)) throw new TypeError(`roleHierarchy.${role} must be a list of roles.`);
      this.checkRoles([role, ...(included as string[])], 'roleHierarchy');
      if (this.expand(included).has(role)) {
        throw new TypeError(`roleHierarchy has a cycle: ${role} includes itself.`);
      }
    }
  }

  create(user: UserDescription): Principal {
    if (user instanceof Principal) return user;
    if (typeof user.name !== 'string' || user.name === '') throw new TypeError('A user needs a name.');
    const { roles = [], authorities = [] } = user;
    if (!Array.isArray(roles) || !Array.isArray(authorities)) {
      throw new TypeError("A user's roles and authorities are lists.");
    }
    const isRole = (name: string): boolean => name.startsWith(this.prefix);
    const named = [...(roles as string[]), ...(authorities as string[]).filter(isRole)];
    const all = [...this.expand(named.map((role) => (isRole(role) ? role.slice(this.prefix.length) : role)))];
    const granted = new Set([...all.map((role) => this.prefix + role), ...(authorities as string[])]);
    return new Principal(
      user.name,
      Object.freeze(all),
      Object.freeze([...granted]),
      Object.freeze({ ...user.claims }),
      user.details,
      this.prefix,
    );
  }

  askFor(roles: readonly string[], where: string): void {
    this.checkRoles(roles, where);
    for (const role of roles) if (!this.askedFor.has(role)) this.askedFor.set(role, where);
  }

  /** A role that is asked for with its prefix would match nobody. */
  checkRoles(roles: readonly string[], where: string): void {
    const prefixed = this.prefix === '' ? undefined : roles.find((role) => role.startsWith(this.prefix));
    if (prefixed) {
      throw new TypeError(
        `${where} names the role '${prefixed}'. Leave out the prefix: '${prefixed.slice(this.prefix.length)}'.`,
      );
    }
  }

  private expand(roles: readonly string[]): Set<string> {
    const all = new Set(roles);
    // A Set's iterator also visits what is added on the way.
    for (const role of all) for (const included of this.hierarchy.get(role) ?? []) all.add(included);
    return all;
  }
}

export function requireNames(names: readonly string[], where: string): void {
  if (names.length === 0 || !names.every((name) => typeof name === 'string' && name !== '')) {
    throw new TypeError(`${where} needs one or more names, each a string.`);
  }
}
