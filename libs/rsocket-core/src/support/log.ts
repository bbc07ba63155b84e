import { messageOf } from '../errors.js';

/** `console` and Nest's `Logger` both fit. */
export interface Logger {
  warn(message: string): void;
  error(message: string): void;
}

const UNPRINTABLE = /[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu;

/** Escapes what could forge a log line or steer a terminal. */
export function printable(text: string): string {
  return text.replace(UNPRINTABLE, (found) => `\\u${found.codePointAt(0)!.toString(16).padStart(4, '0')}`);
}

/** A peer's text, made fit for a message. */
export function quote(text: string): string {
  return `'${printable(text.length > 255 ? `${text.slice(0, 255)}…` : text)}'`;
}

/** An error's stack for the log. Its message may hold a peer's text, so no line starts at the margin. */
export function describeError(error: unknown): string {
  const stack = (error as Error | null | undefined)?.stack;
  const isObject = typeof error === 'object' && error !== null;
  const text = typeof stack === 'string' ? stack : isObject ? 'An object that is no Error' : messageOf(error);
  return text.split('\n').map(printable).join('\n  ');
}
