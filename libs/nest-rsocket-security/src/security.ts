import type { Type } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import type { Strategy } from 'passport';
import type { Authenticator } from './authentication/authenticator.js';
import { Authenticators } from './authentication/authenticators.js';
import { checkJwtOptions, type JwtOptions } from './authentication/jwt-options.js';
import { JwtAuthenticator } from './authentication/jwt.js';
import { strategyFrom, verifierFor } from './authentication/passport.js';
import {
  SimpleAuthenticator,
  inMemoryUsers,
  type SimpleOptions,
  type UserService,
} from './authentication/simple.js';
import { RuleTable } from './authorization/rule-table.js';
import { buildRules } from './authorization/rules.js';
import type { PermissionEvaluator } from './methods/scope.js';
import { checkOptionNames, type RSocketSecurityOptions } from './options.js';
import { Principals } from './principal.js';
import { logger } from './support/logger.js';
import { isAtLeast } from './support/numbers.js';
import { MemoryTokenStore } from './tokens/memory-store.js';
import { Revocations } from './tokens/revocations.js';
import { TokenSigner, type TokenOptions } from './tokens/token-signer.js';

export interface TokenIssuing {
  readonly revocations: Revocations;
  readonly signer: TokenSigner | undefined;
  readonly accessLifetime: number;
  readonly refreshLifetime: number;
}

/** One application's security, put together from its options. */
export class Security {
  readonly principals: Principals;
  readonly rules: RuleTable;
  readonly acceptsLegacyTypes: boolean;
  /** The classes that the options name. They may be made after this, so they are looked up on first use. */
  readonly classes: Type[];
  authenticators!: Authenticators;
  simple: SimpleAuthenticator | undefined;
  tokens: TokenIssuing | undefined;
  tracksCaller: boolean;
  readonly #options: RSocketSecurityOptions;
  private readonly instances = new Map<Type, unknown>();

  private constructor(
    options: RSocketSecurityOptions,
    private readonly moduleRef: ModuleRef,
  ) {
    checkOptionNames(options);
    const {
      simple,
      jwt,
      authenticators = [],
      permissionEvaluator,
      rules = (all) => all.anyExchange().authenticated(),
    } = options;
    this.#options = options;
    this.principals = new Principals(options);
    this.rules = new RuleTable(buildRules(rules, this.principals));
    this.acceptsLegacyTypes = options.legacyMimeTypes === true;
    this.tracksCaller = options.trackCaller === true;
    const named: unknown[] = [simple?.userService, jwt?.strategy, permissionEvaluator, ...authenticators];
    this.classes = named.filter((value) => typeof value === 'function') as Type[];
  }

  /** Throws for options that cannot work or are unsafe. */
  static async create(options: RSocketSecurityOptions, moduleRef: ModuleRef): Promise<Security> {
    const security = new Security(options, moduleRef);
    await security.assemble();
    return security;
  }

  get permissionEvaluator(): PermissionEvaluator | undefined {
    const given = this.#options.permissionEvaluator;
    return given && this.resolve(given);
  }

  resolve<T extends object>(classOrInstance: Type<T> | T): T {
    if (typeof classOrInstance !== 'function') return classOrInstance;
    const type = classOrInstance;
    if (!this.instances.has(type)) this.instances.set(type, this.moduleRef.get(type, { strict: false }));
    return this.instances.get(type) as T;
  }

  async onApplicationShutdown(): Promise<void> {
    await this.tokens?.revocations.store.close?.();
  }

  private async assemble(): Promise<void> {
    const { simple, jwt, tokens, authenticators = [] } = this.#options;
    if (jwt) checkJwtOptions(jwt);
    if (tokens) this.tokens = await this.tokenIssuing(tokens, jwt);
    if (simple) this.simple = new SimpleAuthenticator(simple, await this.userService(simple), logger);
    const all = authenticators.map((given): Authenticator => ({
      authenticate: (credentials, connection) => this.resolve(given).authenticate?.(credentials, connection),
      identify: (connection) => this.resolve(given).identify?.(connection),
    }));
    if (jwt) all.push(await this.jwtAuthenticator(jwt));
    if (this.simple) all.push(this.simple);
    this.authenticators = new Authenticators(all, this.principals);
  }

  private async userService({ users, userService }: SimpleOptions): Promise<UserService> {
    if (!users === !userService) {
      throw new TypeError('The option simple takes either users or a userService.');
    }
    if (users) return inMemoryUsers(users, this.principals);
    return { findByUsername: (username) => this.resolve(userService!).findByUsername(username) };
  }

  private async jwtAuthenticator(options: JwtOptions): Promise<JwtAuthenticator> {
    const strategy = options.strategy ?? (await strategyFrom(options, logger));
    const verify = await verifierFor(() =>
      typeof strategy === 'string' ? strategy : this.resolve<Strategy>(strategy),
    );
    return new JwtAuthenticator(options, verify, this.principals, this.tokens?.revocations);
  }

  private async tokenIssuing(options: TokenOptions, jwt: JwtOptions | undefined): Promise<TokenIssuing> {
    if (!jwt) throw new TypeError('The option tokens needs the option jwt, which verifies what it issues.');
    const {
      accessLifetime = 5 * 60_000,
      refreshLifetime = 7 * 24 * 3_600_000,
      store = new MemoryTokenStore(),
    } = options;
    if (!isAtLeast(accessLifetime, 1000) || !isAtLeast(refreshLifetime, accessLifetime)) {
      throw new TypeError(
        'tokens.accessLifetime is a number of milliseconds, 1,000 or more, and refreshLifetime is at least as long.',
      );
    }
    const signer = TokenSigner.hasKey(jwt, options) ? await TokenSigner.create(jwt, options) : undefined;
    return { revocations: new Revocations(store, logger), signer, accessLifetime, refreshLifetime };
  }
}
