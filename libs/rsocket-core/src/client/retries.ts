import { ErrorCode, hasCode, type RSocketError } from '../errors.js';

const MAX_RESENDS = 3;
const FIRST_DELAY = 100;
/** Retries stop at half of this, so the calls that one lost server had in flight can all go again. */
const MAX_TOKENS = 400;
const TOKENS_PER_SUCCESS = 0.1;

/** A client's budget for sending `idempotent` calls again, so that retries cannot pile onto a server that is down. */
export class Retries {
  private tokens = MAX_TOKENS;

  onSuccess(): void {
    this.tokens = Math.min(this.tokens + TOKENS_PER_SUCCESS, MAX_TOKENS);
  }

  /** The milliseconds after which a call that failed so may go again, if it may. */
  delayAfter(error: RSocketError, resends: number): number | undefined {
    const isLoss = hasCode(error, ErrorCode.CONNECTION_ERROR);
    const isUnavailable =
      error.remote && (error.status === 503 || hasCode(error, ErrorCode.CONNECTION_CLOSE));
    if (!isLoss && !isUnavailable) return undefined;
    this.tokens = Math.max(0, this.tokens - 1);
    if (this.tokens <= MAX_TOKENS / 2 || resends >= MAX_RESENDS) return undefined;
    return FIRST_DELAY * 2 ** resends * (0.8 + Math.random() * 0.4);
  }
}
