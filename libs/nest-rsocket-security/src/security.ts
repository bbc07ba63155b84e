import type { Type } from '@nestjs/common';
import { HttpAdapterHost, type ModuleRef } from '@nestjs/core';
import { auditTo, type Audit } from './audit.js';
import type { Authenticator } from './authentication/authenticator.js';
import { Authenticators } from './authentication/authenticators.js';
import { checkJwtOption, classesIn, ownIssuerIn, setUpJwt } from './authentication/jwt-setup.js';
import { setUpSimple } from './authentication/simple-setup.js';
import type { SimpleAuthenticator } from './authentication/simple.js';
import { RuleTable } from './authorization/rule-table.js';
import { buildRules } from './authorization/rules.js';
import { warnOfIdleOptions } from './idle-options.js';
import type { PermissionEvaluator } from './methods/scope.js';
import { checkOptionNames, type RSocketSecurityOptions } from './options.js';
import { Principals, type UserDescription } from './principal.js';
import type { Surroundings } from './surroundings.js';
import { setUpTokens, type TokenIssuing } from './tokens/token-setup.js';

/** One application's security, put together from its options. */
export class Security implements Surroundings {
  readonly principals: Principals;
  readonly audit: Audit;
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
    this.audit = auditTo(options.audit);
    this.rules = new RuleTable(buildRules(rules, this.principals));
    this.acceptsLegacyTypes = options.legacyMimeTypes === true;
    this.tracksCaller = options.trackCaller === true;
    const named: unknown[] = [simple?.userService, ...classesIn(jwt), permissionEvaluator, ...authenticators];
    this.classes = named.filter((value) => typeof value === 'function') as Type[];
  }

  /** Throws for options that cannot work or are unsafe. */
  static async create(options: RSocketSecurityOptions, moduleRef: ModuleRef): Promise<Security> {
    const security = new Security(options, moduleRef);
    await security.assemble();
    return security;
  }

  get guardsHttp(): boolean {
    const { http = false } = this.#options;
    if (typeof http !== 'boolean') throw new TypeError('The option http is true or false.');
    return http;
  }

  get permissionEvaluator(): PermissionEvaluator | undefined {
    const given = this.#options.permissionEvaluator;
    return given && this.resolve(given);
  }

  /** Known only where `simple.users` is the one way in. */
  get everyUser(): UserDescription[] | undefined {
    const { simple, jwt, authenticators = [] } = this.#options;
    if (jwt || authenticators.length > 0) return undefined;
    return simple?.users?.map(({ username, roles, authorities }) => ({ name: username, roles, authorities }));
  }

  /** It needs the application's providers. */
  warnOfIdleOptions(): void {
    const { httpAdapter } = this.moduleRef.get(HttpAdapterHost, { strict: false });
    const userService = this.#options.simple?.userService;
    warnOfIdleOptions(this.#options, {
      tokens: this.tokens,
      userService: userService && this.resolve(userService),
      servesHttp: Boolean(httpAdapter),
    });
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
    if (jwt) checkJwtOption(jwt);
    if (tokens) this.tokens = await setUpTokens(tokens, ownIssuerIn(jwt, tokens), this);
    if (simple) this.simple = await setUpSimple(simple, this);
    const all = authenticators.map((given): Authenticator => ({
      authenticate: (credentials, connection) => this.resolve(given).authenticate?.(credentials, connection),
      identify: (connection) => this.resolve(given).identify?.(connection),
    }));
    if (jwt) all.push(await setUpJwt(jwt, this.tokens, this, tokens));
    if (this.simple) all.push(this.simple);
    this.authenticators = new Authenticators(all, this.principals);
  }
}
