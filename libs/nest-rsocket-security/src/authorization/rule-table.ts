import {
  Router,
  type Connection,
  type IncomingRequest,
  type RouteParams,
  type RoutePattern,
} from 'nest-rsocket/core';
import type { Principal } from '../principal.js';
import { after, type Awaitable } from '../support/awaitable.js';
import { logger } from '../support/logger.js';
import type { HandledRoute } from './routes.js';
import { nameOf, type Exchange, type Rule } from './rules.js';

const NO_PARAMS: RouteParams = Object.freeze({});

interface Ranked extends Rule {
  readonly rank: number;
}

/** Finds the first rule that matches. Route rules share the router's code, so the two read a route alike. */
export class RuleTable {
  private readonly routeRules = new Router<Ranked>();
  private readonly otherRules: Ranked[] = [];
  private connectPatterns: RoutePattern[] = [];
  private hasWarnedOfSetup = false;

  constructor(private readonly rules: readonly Rule[]) {
    rules.forEach((rule, rank) => {
      if (rule.matcher.kind !== 'route') this.otherRules.push({ ...rule, rank });
      else for (const pattern of rule.matcher.spellings) this.routeRules.add(pattern, { ...rule, rank });
    });
  }

  get size(): number {
    return this.rules.length;
  }

  /** Learns the application's routes, and warns of each rule that meets none: a weaker one decides in its place. */
  compareWith(routes: readonly HandledRoute[]): void {
    // A @ConnectPattern() takes any route, and so says nothing of which exist.
    const known = routes.filter(({ pattern, isConnect }) => !(isConnect && pattern.matchesAll));
    this.connectPatterns = known.filter(({ isConnect }) => isConnect).map(({ pattern }) => pattern);
    const isHandled = (rule: RoutePattern): boolean =>
      // The option `reflection` serves this one with no handler.
      rule.text.startsWith('nest-rsocket.') ||
      known.some(({ pattern }) => rule.overlaps(pattern) || rule.covers(pattern) || pattern.covers(rule));
    for (const { matcher } of this.rules) {
      if (matcher.kind !== 'route' || matcher.spellings.some(isHandled)) continue;
      logger.warn(`The rule ${nameOf(matcher)} matches no handler. Check its spelling, or remove it.`);
    }
  }

  allowsRequest(user: Principal | undefined, request: IncomingRequest): Awaitable<boolean> {
    const { interaction, route = '', metadata, connection } = request;
    const exchange = { interaction, route, params: NO_PARAMS, metadata, connection };
    const byRoute = this.firstRouteRule(route);
    const other = this.firstOtherRule(exchange, byRoute?.value.rank ?? Infinity);
    if (!other && byRoute) exchange.params = byRoute.params;
    return grants(other ?? byRoute?.value, user, exchange);
  }

  /**
   * A route rule applies to a SETUP with that route, as in Spring. It does not replace the rule for
   * setups, though, or naming a public route would be a way around that. Only for a known user,
   * and a route that a `@ConnectPattern` names, can it stand alone.
   */
  async allowsSetup(user: Principal | undefined, connection: Connection): Promise<boolean> {
    const { route, metadata } = connection.setup;
    const exchange = {
      interaction: 'setup',
      route: route ?? '',
      params: NO_PARAMS,
      metadata,
      connection,
    } as const;
    const byRoute = route === undefined ? undefined : this.firstRouteRule(route);
    const other = this.firstOtherRule(exchange, Infinity);
    if (!other && !(byRoute && user && this.connectPatterns.some((pattern) => pattern.match(route!)))) {
      this.warnOfSetup();
      return false;
    }
    if (!byRoute || (other && other.rank < byRoute.value.rank)) return grants(other, user, exchange);
    return (
      (await grants(byRoute.value, user, { ...exchange, params: byRoute.params })) &&
      (!other || grants(other, user, exchange))
    );
  }

  /** Not at start-up: an application that only has clients sees no SETUP, and needs no rule for one. */
  private warnOfSetup(): void {
    if (this.hasWarnedOfSetup) return;
    this.hasWarnedOfSetup = true;
    logger.warn(
      'Refused a connection because no rule matches its SETUP. Add one, such as .setup().authenticated().',
    );
  }

  private firstRouteRule(route: string): { value: Ranked; params: RouteParams } | undefined {
    let first;
    for (const match of this.routeRules.find(route)) {
      if (!first || match.value.rank < first.value.rank) first = match;
    }
    return first;
  }

  private firstOtherRule(exchange: Exchange, before: number): Ranked | undefined {
    for (const rule of this.otherRules) {
      if (rule.rank > before) break;
      if (matches(rule, exchange)) return rule;
    }
    return undefined;
  }
}

function matches({ matcher }: Rule, exchange: Exchange): boolean {
  if (matcher.kind !== 'matcher') {
    return (
      matcher.kind === 'anyExchange' || (matcher.kind === 'setup') === (exchange.interaction === 'setup')
    );
  }
  const result: unknown = matcher.test(exchange);
  // A promise is truthy, and would match everything.
  if (typeof result === 'object' && result !== null && 'then' in result) {
    throw new TypeError('A matcher must not be async. Do the waiting in access().');
  }
  return Boolean(result);
}

function grants(rule: Rule | undefined, user: Principal | undefined, exchange: Exchange): Awaitable<boolean> {
  return rule !== undefined && after(rule.check(user, exchange), isTrue);
}

function isTrue(verdict: unknown): boolean {
  return verdict === true;
}
