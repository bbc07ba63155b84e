/** A character, a wildcard or a variable of a segment. */
export interface Piece {
  readonly kind: 'character' | 'any' | 'expression';
  /** As a regular expression. */
  readonly source: string;
  readonly name?: string;
}

/** The part of a RegExp that a segment uses: the whole text, and then each variable's. */
export interface Matcher {
  exec(text: string): readonly string[] | null;
}

const UNKNOWN = -2;
const NO_MATCH = -1;

/**
 * Matches a segment piece by piece, and never tries a piece twice at one position, so a peer's route
 * cannot make the work grow with the power of the number of wildcards. Each piece takes the longest
 * text that leaves a match for the rest, and a variable's expression sees only that text.
 */
export class PieceMatcher implements Matcher {
  private readonly expressions: readonly RegExp[];

  constructor(
    private readonly pieces: readonly Piece[],
    compile: (source: string) => RegExp,
  ) {
    this.expressions = pieces.map(({ source }) => compile(source));
  }

  exec(text: string): string[] | null {
    const ends = new Array<number>(this.pieces.length * (text.length + 1)).fill(UNKNOWN);
    const found = [text];
    for (let index = 0, start = 0; index < this.pieces.length; index++) {
      const end = this.endOf(index, start, text, ends);
      if (end === NO_MATCH) return null;
      if (this.pieces[index].name !== undefined) found.push(text.slice(start, end));
      start = end;
    }
    return found;
  }

  /** Where the piece at `index` ends, if it and all after it match from `start` on. */
  private endOf(index: number, start: number, text: string, ends: number[]): number {
    if (index === this.pieces.length) return start === text.length ? start : NO_MATCH;
    const slot = index * (text.length + 1) + start;
    if (ends[slot] !== UNKNOWN) return ends[slot];
    const longest = this.pieces[index].kind === 'character' ? Math.min(start + 1, text.length) : text.length;
    for (let end = longest; end >= start; end--) {
      if (this.endOf(index + 1, end, text, ends) === NO_MATCH) continue;
      if (this.expressions[index].test(text.slice(start, end))) return (ends[slot] = end);
    }
    return (ends[slot] = NO_MATCH);
  }
}
