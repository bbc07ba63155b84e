import { messageOf } from '../errors.js';
import { PieceMatcher, type Matcher, type Piece } from './piece-matcher.js';

/** The part of a pattern between two dots. */
export type Segment = LiteralSegment | WildSegment | RestSegment;

export interface LiteralSegment {
  readonly kind: 'literal';
  readonly text: string;
}

/** One segment with variables or wildcards in it. */
export interface WildSegment {
  readonly kind: 'wild';
  readonly names: readonly string[];
  /** Left out for a plain `{variable}`, which takes any text but none. */
  readonly matcher: Matcher | undefined;
  /** The segment with its variables' names removed: equal shapes match the same text. */
  readonly shape: string;
  readonly constrained: boolean;
  /** The literal text at each end. */
  readonly prefix: string;
  readonly suffix: string;
  readonly wildcards: number;
  /** A variable counts as one character. */
  readonly length: number;
}

/** `**` or `{*name}`: any number of segments. */
export interface RestSegment {
  readonly kind: 'rest';
  readonly name: string | undefined;
}

/** One expression tries every way to share a text among its stretching pieces: 255ⁿ for n of them. */
const MAX_STRETCHING_PIECES = 2;
const NAME = /^[\p{L}_$][\p{L}\p{N}_$-]*$/u;

/** Throws a SyntaxError that says what is wrong. */
export function parseSegments(pattern: string): Segment[] {
  const segments: string[][] = [[]];
  for (const token of tokenize(pattern)) {
    if (token === '.') segments.push([]);
    else segments.at(-1)!.push(token);
  }
  return segments.map(toSegment);
}

/** Single characters, and whole `{variables}`, whose expressions may hold dots and braces. */
function* tokenize(pattern: string): Generator<string> {
  for (let start = 0, end = 0; start < pattern.length; start = end) {
    if (pattern[start] === '}') throw new SyntaxError('a } has no {');
    let depth = 0;
    do {
      if (end >= pattern.length) throw new SyntaxError('a { has no }');
      const character = pattern[end++];
      if (character === '\\' && depth > 0) end++;
      else if (character === '{') depth++;
      else if (character === '}') depth--;
    } while (depth > 0);
    yield pattern.slice(start, end);
  }
}

function isLiteral(token: string): boolean {
  return token !== '*' && token !== '?' && !token.startsWith('{');
}

function toSegment(tokens: string[]): Segment {
  const text = tokens.join('');
  if (tokens.every(isLiteral)) return { kind: 'literal', text };
  if (text === '**') return { kind: 'rest', name: undefined };
  if (tokens.length === 1 && text.startsWith('{*')) {
    return { kind: 'rest', name: checkName(text.slice(2, -1)) };
  }

  const pieces = tokens.map(toPiece);
  const shape = pieces.map(({ name, source }) => (name === undefined ? source : `(${source})`)).join('');
  const firstWild = tokens.findIndex((token) => !isLiteral(token));
  const lastWild = tokens.findLastIndex((token) => !isLiteral(token));
  return {
    kind: 'wild',
    names: pieces.flatMap(({ name }) => name ?? []),
    // A lone `*` needs a character, as in Spring.
    matcher: shape === '(.+)' ? undefined : toMatcher(text === '*' ? '.+' : shape, pieces),
    shape,
    constrained: pieces.some(({ kind }) => kind === 'expression'),
    prefix: tokens.slice(0, firstWild).join(''),
    suffix: tokens.slice(lastWild + 1).join(''),
    wildcards: tokens.filter((token) => token === '*').length,
    length: tokens.length,
  };
}

function toPiece(token: string): Piece {
  if (isLiteral(token)) return { kind: 'character', source: token.replace(/[\\^$+()[\]|]/, '\\$&') };
  if (token === '?') return { kind: 'character', source: '.' };
  if (token === '*') return { kind: 'any', source: '.*' };
  const [, given, expression] = /^\{([^:]*)(?::(.*))?\}$/s.exec(token) as (string | undefined)[];
  const name = checkName(given!);
  if (expression === undefined) return { kind: 'any', source: '.+', name };
  return { kind: 'expression', source: checkExpression(expression), name };
}

function toMatcher(source: string, pieces: readonly Piece[]): Matcher {
  const stretching = pieces.filter(({ kind }) => kind !== 'character').length;
  return stretching > MAX_STRETCHING_PIECES ? new PieceMatcher(pieces, compile) : compile(source);
}

function compile(source: string): RegExp {
  return new RegExp(`^(?:${source})$`, /\\p\{/i.test(source) ? 'su' : 's');
}

function checkName(name: string): string {
  if (NAME.test(name) && name !== '__proto__') return name;
  throw new SyntaxError(
    name.startsWith('*') ? `{${name}} must be a whole segment` : `'${name}' is no variable name`,
  );
}

function checkExpression(expression: string): string {
  let groups: number;
  try {
    groups = compile(`${expression}|`).exec('')!.length - 1;
  } catch (error) {
    throw new SyntaxError(messageOf(error), { cause: error });
  }
  if (groups > 0) throw new SyntaxError(`${expression} has a capture group; write (?:…)`);
  return expression;
}

/** A dot in a variable travels as `%2E`. Nothing else is escaped. */
export function unescapeDots(text: string): string {
  return text.includes('%') ? text.replaceAll('%2E', '.') : text;
}

export function matchesSegment(segment: LiteralSegment | WildSegment, text: string): boolean {
  if (segment.kind === 'literal') return segment.text === text;
  return segment.matcher ? segment.matcher.exec(unescapeDots(text)) !== null : text !== '';
}

/** Whether some text surely matches both. Two different expressions are given the benefit of the doubt. */
export function segmentsOverlap(a: LiteralSegment | WildSegment, b: LiteralSegment | WildSegment): boolean {
  if (a.kind === 'literal') return matchesSegment(b, a.text);
  if (b.kind === 'literal') return matchesSegment(a, b.text);
  if (a.shape === b.shape || !a.matcher || !b.matcher) return true;
  if (a.constrained || b.constrained) return false;
  const starts = a.prefix.startsWith(b.prefix) || b.prefix.startsWith(a.prefix);
  return starts && (a.suffix.endsWith(b.suffix) || b.suffix.endsWith(a.suffix));
}
