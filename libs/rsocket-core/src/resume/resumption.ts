import type { ResumePart } from '../connection/parts.js';
import { LENGTH_BYTES } from '../frames/frame.js';
import type { Limits } from '../limits.js';
import { readUint24 } from '../support/bytes.js';
import { checkWholeNumber } from '../support/options.js';
import { Queue } from '../support/queue.js';

/** A smaller chunk is copied, or it would keep far more memory alive than it counts for. */
const MIN_SHARED_CHUNK = 4096;

export interface ResumeOptions {
  /** Milliseconds that a session outlives its link. Default: 120,000. */
  sessionTimeout: number;
  /** Bytes that may be sent and not yet acknowledged. Sending pauses there. Default: 4 MiB, or an eighth of `maxBufferedBytes` if less. */
  bufferBytes: number;
}

/** Checks the options, and returns what makes the part for each session. */
export function resumePart(given: Partial<ResumeOptions>, limits: Limits): (token: Uint8Array) => ResumePart {
  const most = limits.maxBufferedBytes;
  const { sessionTimeout = 120_000, bufferBytes = Math.min(4 * 1024 * 1024, Math.ceil(most / 8)) } = given;
  checkWholeNumber('resume.sessionTimeout', sessionTimeout);
  // The buffer counts against the limit, and has to leave room for the rest.
  checkWholeNumber('resume.bufferBytes', bufferBytes, 1, Math.ceil(most / 2));
  return (token) => new Resumption(token.slice(), sessionTimeout, bufferBytes);
}

/**
 * A position counts the bytes of all frames on streams other than 0, without their length prefixes.
 * Each end keeps what it has sent until the other reports a position past it.
 *
 * Nothing is ever evicted: a full buffer pauses the sender, so a session can always be resumed.
 */
class Resumption implements ResumePart {
  receivedPosition = 0;
  firstPosition = 0;
  byteLength = 0;
  private sentPosition = 0;
  private askedAt = 0;
  private readonly kept = new Queue<Uint8Array>();

  constructor(
    readonly token: Uint8Array,
    readonly sessionTimeout: number,
    private readonly bufferBytes: number,
  ) {}

  get room(): number {
    return Math.max(0, this.bufferBytes - this.byteLength);
  }

  keep(chunk: Uint8Array): void {
    this.kept.push(chunk.length < MIN_SHARED_CHUNK ? new Uint8Array(chunk) : chunk);
    this.byteLength += chunk.length;
    for (let at = 0; at < chunk.length;) {
      const length = readUint24(chunk, at);
      this.sentPosition += length;
      at += LENGTH_BYTES + length;
    }
  }

  takeTurnToAsk(): boolean {
    const unasked = this.sentPosition - this.askedAt;
    if (unasked < this.bufferBytes / 4 && !(this.room === 0 && unasked > 0)) return false;
    this.askedAt = this.sentPosition;
    return true;
  }

  acknowledge(position: number): void {
    while (this.kept.length > 0) {
      const chunk = this.kept.peek()!;
      let at = 0;
      while (at < chunk.length && this.firstPosition + readUint24(chunk, at) <= position) {
        this.firstPosition += readUint24(chunk, at);
        at += LENGTH_BYTES + readUint24(chunk, at);
      }
      this.byteLength -= at;
      if (at < chunk.length) return this.kept.replaceFirst(chunk.subarray(at));
      this.kept.shift();
    }
  }

  rewind(position: number): Uint8Array[] | undefined {
    if (position < this.firstPosition || position > this.sentPosition) return undefined;
    this.acknowledge(position);
    if (this.firstPosition !== position) return undefined;
    const chunks = this.kept.toArray();
    this.kept.clear();
    this.byteLength = 0;
    this.sentPosition = this.askedAt = position;
    return chunks;
  }
}
