import {
  type RoutePattern,
  type Connection,
  type Interaction,
  type Metadata,
  type RouteParams,
} from 'nest-rsocket/core';
import { requireNames, type Principal, type Principals } from '../principal.js';
import type { Awaitable } from '../support/awaitable.js';
import { spellingsOf, type Route } from './routes.js';

/** A SETUP or a request, as a rule sees it. */
export interface Exchange {
  readonly interaction: Interaction | 'setup';
  /** The very string that the router gets. `''` where there is none. */
  readonly route: string;
  /** The variables of the rule's own pattern. */
  readonly params: RouteParams;
  readonly metadata: Metadata;
  readonly connection: Connection;
}

/** Only `true` grants access. */
type AccessCheck = (user: Principal | undefined, exchange: Exchange) => Awaitable<boolean>;

export type Matcher =
  | { readonly kind: 'setup' | 'anyRequest' | 'anyExchange' }
  | { readonly kind: 'route'; readonly pattern: RoutePattern; readonly spellings: readonly RoutePattern[] }
  | { readonly kind: 'matcher'; readonly test: (exchange: Exchange) => boolean };

export interface Rule {
  readonly matcher: Matcher;
  readonly check: AccessCheck;
}

/** The second half of a rule. */
interface RuleDecisions {
  permitAll(): Rules;
  denyAll(): Rules;
  authenticated(): Rules;
  /** Only callers without credentials. */
  anonymous(): Rules;
  hasRole(role: string): Rules;
  hasAnyRole(...roles: string[]): Rules;
  hasAuthority(authority: string): Rules;
  hasAnyAuthority(...authorities: string[]): Rules;
  access(check: AccessCheck): Rules;
}

/** The first rule that matches decides, and if none does, access is denied. */
export interface Rules {
  /** The SETUP, and so who may connect at all. */
  setup(): RuleDecisions;
  /** An object pattern may be given as the object, or as JSON with its keys in any order. */
  route(pattern: Route, ...more: Route[]): RuleDecisions;
  /** What `test` accepts. It must be synchronous. */
  matcher(test: (exchange: Exchange) => boolean): RuleDecisions;
  /** The four interactions and metadata push. */
  anyRequest(): RuleDecisions;
  /** Those, and SETUP. */
  anyExchange(): RuleDecisions;
}

/** Throws for a rule that is unfinished or can never apply. */
export function buildRules(configure: (rules: Rules) => unknown, principals: Principals): Rule[] {
  const list: Rule[] = [];
  const unfinished = new Set<Matcher[]>();

  const decide = (...matchers: Matcher[]): RuleDecisions => {
    unfinished.add(matchers);
    const access = (check: AccessCheck): Rules => {
      if (typeof check !== 'function') throw new TypeError('access() takes a function.');
      unfinished.delete(matchers);
      for (const matcher of matchers) {
        refuseIfHidden(matcher, list);
        list.push({ matcher, check });
      }
      return rules;
    };
    const hasAnyRole = (...roles: string[]): Rules => {
      requireNames(roles, 'hasRole()');
      principals.askFor(roles, `The rule ${nameOf(matchers[0])}`);
      return access((user) => user?.hasRole(...roles) === true);
    };
    const hasAnyAuthority = (...authorities: string[]): Rules => {
      requireNames(authorities, 'hasAuthority()');
      return access((user) => user?.hasAuthority(...authorities) === true);
    };
    return {
      permitAll: () => access(() => true),
      denyAll: () => access(() => false),
      authenticated: () => access((user) => user !== undefined),
      anonymous: () => access((user) => user === undefined),
      hasRole: (role) => hasAnyRole(role),
      hasAnyRole,
      hasAuthority: (authority) => hasAnyAuthority(authority),
      hasAnyAuthority,
      access,
    };
  };

  const rules: Rules = {
    setup: () => decide({ kind: 'setup' }),
    route: (...patterns) => {
      if (patterns.length === 0) requireNames([], 'route()');
      return decide(
        ...patterns
          .map(spellingsOf)
          .map((spellings) => ({ kind: 'route', pattern: spellings[0], spellings }) as const),
      );
    },
    matcher: (test) => decide({ kind: 'matcher', test }),
    anyRequest: () => decide({ kind: 'anyRequest' }),
    anyExchange: () => decide({ kind: 'anyExchange' }),
  };

  configure(rules);
  const [open] = unfinished;
  if (open) {
    throw new TypeError(`The rule ${nameOf(open[0])} has no decision. Add one, such as .authenticated().`);
  }
  return list;
}

function refuseIfHidden(matcher: Matcher, earlier: readonly Rule[]): void {
  const hasSetupRule = earlier.some((rule) => rule.matcher.kind === 'setup');
  const hider = earlier.find(({ matcher: first }) => {
    if (first.kind === 'anyExchange') return true;
    if (first.kind === 'route') return matcher.kind === 'route' && first.pattern.covers(matcher.pattern);
    if (first.kind === 'setup') return matcher.kind === 'setup';
    if (first.kind !== 'anyRequest') return false;
    return (
      matcher.kind === 'route' ||
      matcher.kind === 'anyRequest' ||
      (matcher.kind === 'matcher' && hasSetupRule)
    );
  });
  if (hider) {
    throw new TypeError(
      `The rule ${nameOf(matcher)} can never apply: ${nameOf(hider.matcher)} comes first and hides it. Move it up, or remove it.`,
    );
  }
}

export function nameOf(matcher: Matcher): string {
  return matcher.kind === 'route' ? `route('${matcher.pattern.text}')` : `${matcher.kind}()`;
}
