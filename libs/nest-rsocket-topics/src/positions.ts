import { createHash } from 'node:crypto';
import { ErrorCode, RSocketError } from 'nest-rsocket/core';
import type { Cursor } from './stores/store.js';

const MAX_NAME_BYTES = 512;
const TAG_LENGTH = 8;

function invalid(message: string): RSocketError {
  return new RSocketError(message, { code: ErrorCode.INVALID, status: 400 });
}

/** A digest, so that nothing in a name means anything to a store. */
export function idOf(topic: string): string {
  if (typeof topic !== 'string' || topic === '' || Buffer.byteLength(topic) > MAX_NAME_BYTES) {
    throw invalid(`A topic's name is a string of 1 to ${MAX_NAME_BYTES} bytes`);
  }
  // UTF-8 would give all half surrogates the same bytes, and so two names one topic.
  if (/\p{Cs}/u.test(topic)) throw invalid("A topic's name must be well-formed Unicode");
  return createHash('sha256').update(topic).digest('hex').slice(0, 32);
}

export function positionOf(id: string, { offset, mark }: Cursor): string {
  return `${id.slice(0, TAG_LENGTH)}.${offset}.${mark}`;
}

/** A position comes from the client. Its mark cannot be guessed, so it reaches no further back than that client has read. */
export function cursorAt(id: string, position: string): Cursor {
  const [, tag, offset, mark] = /^([0-9a-f]{8})\.(\d{1,15})\.([\w-]{12})$/.exec(position) ?? [];
  if (!mark) throw invalid('The position is malformed. Send one as the server gave it, or none');
  if (!id.startsWith(tag)) {
    throw invalid('The position belongs to another topic. Send one of this topic, or none');
  }
  return { offset: Number(offset), mark };
}

export function gone(): RSocketError {
  return new RSocketError(
    "The topic's history no longer reaches back to this position. Load the current state, and subscribe from there",
    { status: 410 },
  );
}
