import { NO_PARAMS, type RouteParams, type RoutePattern } from './route-pattern.js';

/** A pattern that a `Router` found for a route. */
export interface RouteMatch<T> {
  readonly pattern: RoutePattern;
  /** What was added to the router with the pattern. */
  readonly value: T;
  readonly params: RouteParams;
}

interface Entry<T> {
  readonly pattern: RoutePattern;
  readonly value: T;
}

/** A tree over segments, which narrows thousands of patterns to the few worth matching. */
class Node<T> {
  readonly literals = new Map<string, Node<T>>();
  wild: Node<T> | undefined;
  readonly endingHere: Entry<T>[] = [];
  readonly openFromHere: Entry<T>[] = [];
}

const NO_MATCHES: readonly never[] = [];

/** Finds the patterns that match a route, in time that does not grow with their number. */
export class Router<T> {
  private readonly root = new Node<T>();
  /** The answer for each exact pattern, worked out on first use. */
  private readonly exact = new Map<string, readonly RouteMatch<T>[] | undefined>();
  private hasAnswers = false;

  add(pattern: RoutePattern, value: T): void {
    let node = this.root;
    for (const segment of pattern.openAt === 'start' ? [] : pattern.fixed) {
      if (segment.kind === 'wild') {
        node = node.wild ??= new Node();
      } else {
        if (!node.literals.has(segment.text)) node.literals.set(segment.text, new Node());
        node = node.literals.get(segment.text)!;
      }
    }
    (pattern.openAt ? node.openFromHere : node.endingHere).push({ pattern, value });
    if (this.hasAnswers) for (const route of this.exact.keys()) this.exact.set(route, undefined);
    this.hasAnswers = false;
    if (pattern.isExact) this.exact.set(pattern.text, undefined);
  }

  /** Every match, the most specific first. */
  find(route: string): readonly RouteMatch<T>[] {
    const known = this.exact.get(route);
    if (known) return known;
    const matches: RouteMatch<T>[] = [];
    collect(this.root, route.split('.'), 0, matches);
    if (matches.length === 0) return NO_MATCHES;
    if (matches.length > 1) matches.sort((a, b) => a.pattern.compareSpecificity(b.pattern));
    if (matches[0].pattern.isExact) {
      for (const { params } of matches) Object.freeze(params);
      this.exact.set(route, matches);
      this.hasAnswers = true;
    }
    return matches;
  }
}

function collect<T>(node: Node<T>, parts: readonly string[], depth: number, matches: RouteMatch<T>[]): void {
  addMatches(node.openFromHere, parts, matches);
  if (depth === parts.length) return addMatches(node.endingHere, parts, matches);
  const literal = node.literals.get(parts[depth]);
  if (literal) collect(literal, parts, depth + 1, matches);
  if (node.wild) collect(node.wild, parts, depth + 1, matches);
}

function addMatches<T>(
  entries: readonly Entry<T>[],
  parts: readonly string[],
  matches: RouteMatch<T>[],
): void {
  for (const { pattern, value } of entries) {
    const params = pattern.isExact ? NO_PARAMS : pattern.matchParts(parts);
    if (params) matches.push({ pattern, value, params });
  }
}
