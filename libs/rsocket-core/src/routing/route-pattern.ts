import { messageOf } from '../errors.js';
import { MAX_ROUTE_BYTES } from '../metadata/routing.js';
import { encodeUtf8 } from '../support/bytes.js';
import { quote } from '../support/log.js';
import {
  matchesSegment,
  parseSegments,
  segmentsOverlap,
  unescapeDots,
  type LiteralSegment,
  type RestSegment,
  type Segment,
  type WildSegment,
} from './segment.js';

/** The values that a route gave a pattern's variables, by name: `{ id: '7' }` for `radar.{id}`. */
export type RouteParams = Readonly<Record<string, string>>;

export const NO_PARAMS: RouteParams = Object.freeze({});

/** Nest writes an object pattern as JSON, and that is a route like any other. */
function isObjectPattern(text: string): boolean {
  return text.startsWith('{"') || text === '{}';
}

/** Spring's dot-separated pattern: `{var}`, `{var:regex}`, `?`, `*`, and at either end `**` or `{*rest}`. */
export class RoutePattern {
  /** Whether it has no variable and no wildcard, and so matches one route. */
  readonly isExact: boolean;
  /** Whether it is `**` or `{*rest}` alone. */
  readonly matchesAll: boolean;
  /** @internal The segments other than the catch-all. */
  readonly fixed: readonly (LiteralSegment | WildSegment)[];
  /** @internal Where the catch-all is. */
  readonly openAt: 'start' | 'end' | undefined;
  private readonly rest: RestSegment | undefined;
  private readonly score: number;
  private readonly length: number;

  /** Throws a SyntaxError that says what is wrong. */
  constructor(readonly text: string) {
    const segments = parsePattern(text);
    const wild = segments.filter((segment) => segment.kind === 'wild');
    this.fixed = segments.filter((segment) => segment.kind !== 'rest');
    this.rest = segments.find((segment) => segment.kind === 'rest');
    this.openAt = this.rest && (segments.at(-1) === this.rest ? 'end' : 'start');
    this.isExact = !this.rest && wild.length === 0;
    this.matchesAll = this.fixed.length === 0;
    this.score = wild.reduce((sum, { names, wildcards }) => sum + names.length + 100 * wildcards, 0);
    this.length = this.fixed.reduce(
      (sum, part) => sum + 1 + (part.kind === 'wild' ? part : part.text).length,
      0,
    );
  }

  /** The variables, if `route` matches. */
  match(route: string): RouteParams | undefined {
    return this.matchParts(route.split('.'));
  }

  /** @internal */
  matchParts(parts: readonly string[]): RouteParams | undefined {
    const spare = parts.length - this.fixed.length;
    if (this.rest ? spare < 0 : spare !== 0) return undefined;
    const first = this.openAt === 'start' ? spare : 0;
    const params: Record<string, string> = {};
    for (let i = 0; i < this.fixed.length; i++) {
      if (!capture(this.fixed[i], parts[first + i], params)) return undefined;
    }
    if (this.rest?.name) {
      const taken = (this.openAt === 'start' ? parts.slice(0, spare) : parts.slice(this.fixed.length)).join(
        '.',
      );
      // Spring keeps the dot that leads into the rest.
      const dot = this.openAt === 'end' && spare > 0 && !this.matchesAll ? '.' : '';
      // Escapes stay, or `a.b%2Ec` would give the value of `a.b.c` and pass a rule on `a.b.**`.
      params[this.rest.name] = dot + taken;
    }
    return params;
  }

  /** Spring's order, negative where this is the more specific: catch-alls last, then few wildcards, then long. */
  compareSpecificity(other: RoutePattern): number {
    if (this.isExact !== other.isExact) return this.isExact ? -1 : 1;
    if (!this.rest !== !other.rest) return this.rest ? 1 : -1;
    const longer = other.length - this.length;
    return (this.rest && longer) || this.score - other.score || longer;
  }

  /** Whether some route surely matches both. */
  overlaps(other: RoutePattern): boolean {
    const [a, b] = [this.fixed, other.fixed];
    if ((!this.rest && a.length < b.length) || (!other.rest && b.length < a.length)) return false;
    if (this.rest && other.rest && this.openAt !== other.openAt) return true;
    const fromEnd = this.openAt === 'start' || other.openAt === 'start';
    for (let i = 0; i < Math.min(a.length, b.length); i++) {
      const at = fromEnd ? -1 - i : i;
      if (!segmentsOverlap(a.at(at)!, b.at(at)!)) return false;
    }
    return true;
  }

  /** Whether every route that `other` matches surely matches this too. */
  covers(other: RoutePattern): boolean {
    const [mine, theirs] = [this.fixed, other.fixed];
    if (this.matchesAll) return true;
    if (other.rest && other.openAt !== this.openAt) return false;
    if (this.rest ? theirs.length < mine.length : theirs.length !== mine.length) return false;
    const first = this.openAt === 'start' ? theirs.length - mine.length : 0;
    return mine.every((segment, i) => {
      const covered = theirs[first + i];
      if (covered.kind === 'literal') return segmentsOverlap(segment, covered);
      if (segment.kind === 'literal') return false;
      // A plain variable and a lone `*` take any text but none.
      const takesAny = ['(.+)', '.*'].includes(segment.shape) && !matchesSegment(covered, '');
      return takesAny || segment.shape === covered.shape;
    });
  }
}

function parsePattern(text: string): Segment[] {
  try {
    const segments: Segment[] = isObjectPattern(text)
      ? text.split('.').map((part) => ({ kind: 'literal', text: part }))
      : parseSegments(text);
    const rests = segments.filter((segment) => segment.kind === 'rest');
    if (rests.length > 1 || segments.slice(1, -1).includes(rests[0])) {
      throw new SyntaxError('** or {*name} may stand once, at the start or the end');
    }
    const names = segments.flatMap((part) =>
      part.kind === 'wild' ? part.names : part.kind === 'rest' ? (part.name ?? []) : [],
    );
    if (new Set(names).size < names.length) throw new SyntaxError('two variables have the same name');
    if (segments.every((part) => part.kind === 'literal') && encodeUtf8(text).length > MAX_ROUTE_BYTES) {
      throw new SyntaxError(`no request can name a route of more than ${MAX_ROUTE_BYTES} bytes`);
    }
    return segments;
  } catch (error) {
    throw new SyntaxError(`The route pattern ${quote(text)} is invalid: ${messageOf(error)}.`, {
      cause: error,
    });
  }
}

function capture(
  segment: LiteralSegment | WildSegment,
  text: string,
  params: Record<string, string>,
): boolean {
  if (segment.kind === 'literal') return segment.text === text;
  if (!segment.matcher) {
    params[segment.names[0]] = unescapeDots(text);
    return text !== '';
  }
  const found = segment.matcher.exec(unescapeDots(text));
  segment.names.forEach((name, i) => found && (params[name] = found[i + 1]));
  return found !== null;
}

/** Fills a route's `{variables}`. */
export function expandRoute(route: string, params: Readonly<Record<string, unknown>> | undefined): string {
  if (!route.includes('{') || isObjectPattern(route)) return route;
  return route.replace(
    /\{([\p{L}_$][\p{L}\p{N}_$-]*)(?::(?:[^{}]|\{[^{}]*\})*)?\}/gu,
    (_variable, name: string) => {
      const value = params && Object.hasOwn(params, name) ? params[name] : undefined;
      if (!['string', 'number', 'bigint', 'boolean'].includes(typeof value) || value === '') {
        throw new TypeError(`The route ${quote(route)} needs a value for ${name} in the option params.`);
      }
      return String(value).replaceAll('.', '%2E');
    },
  );
}
