import { encodeUtf8 } from '../support/bytes.js';

/** In a request, the position to go on from, or nothing. In an item, its own. */
export const POSITION = 'message/x.nest-rsocket.position.v0';
/** In a request, the requester knows checkpoints. In an item, it is one: a position with no value. */
export const CHECKPOINT = 'message/x.nest-rsocket.checkpoint.v0';
export const MAX_POSITION_BYTES = 1024;

/** @internal The method of a call's items that gives them with their positions, to a `Relay`. */
export const TRACK_FROM = Symbol.for('nest-rsocket.track-from');

/** The request of a handler that returns another call's items. */
export interface Relay {
  readonly lastPosition: string | undefined;
  checkpoint(position: string): void;
}

const BRAND = Symbol.for('nest-rsocket.tracked');
/** The value of a checkpoint. */
export const NO_VALUE = Symbol.for('nest-rsocket.checkpoint');

/** An item of a stream, and the position from which the stream can go on after it. */
export class Tracked<T = unknown> {
  /** @internal Its encodings so far, if its value never changes. */
  declare readonly encodings: { key: unknown; hasPosition: boolean; item: unknown }[] | undefined;

  /** @internal */
  constructor(
    readonly position: string,
    readonly value: T,
    isConstant = false,
  ) {
    // Not enumerable, so that a test or a log sees a position and a value.
    Object.defineProperty(this, 'encodings', { value: isConstant ? [] : undefined });
  }

  /** @internal */
  get [BRAND](): true {
    return true;
  }
}

/**
 * Gives a stream's item a position. A reader with `recover` sends the last one back after a loss, and the
 * handler finds it in `lastPosition`. With `constant`, one encoding of the value serves all its readers.
 */
export function tracked<T>(
  position: string | number | bigint,
  value: T,
  options?: { constant?: boolean },
): Tracked<T> {
  const text = typeof position === 'number' || typeof position === 'bigint' ? String(position) : position;
  // Three bytes for each character are the most that UTF-8 takes.
  const isShort =
    text?.length * 3 <= MAX_POSITION_BYTES ||
    (typeof text === 'string' && encodeUtf8(text).length <= MAX_POSITION_BYTES);
  if (typeof text === 'string' && text !== '' && isShort) return new Tracked(text, value, options?.constant);
  throw new TypeError(`A position is a number, or a string of 1 to ${MAX_POSITION_BYTES} bytes.`);
}

/** Whether this is an item from `tracked`. */
export function isTracked(item: unknown): item is Tracked {
  return (item as Tracked | null | undefined)?.[BRAND] === true;
}

export function isCheckpoint(item: Tracked): boolean {
  return item.value === NO_VALUE;
}
