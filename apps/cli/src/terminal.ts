import { setTimeout as delay } from 'node:timers/promises';
import { Exit, Failure } from './failures.js';

/** Narrower than a log's rule: the joiners in emoji and in Persian are ordinary output. */
const STEERING = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;
const MAX_UNREAD_REPORT_BYTES = 4 * 1024 * 1024;
const FLUSH_TIMEOUT = 1000;

let droppedReports = 0;

// A failed write tells its callback, and would crash the process without a listener.
for (const stream of [process.stdout, process.stderr]) stream.on('error', () => {});

/** Escapes, as JSON does, whatever could break a line or steer a terminal. */
export function inert(text: string): string {
  return text.replace(STEERING, (found) => `\\u${found.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Resolves once standard output has taken it, so a slow reader slows the caller. */
export function print(content: string | Uint8Array): Promise<void> {
  return new Promise((resolve, reject) => {
    process.stdout.write(content, (error?: NodeJS.ErrnoException | null) => {
      if (!error) resolve();
      else if (error.code === 'EPIPE' || error.code === 'ECONNRESET') reject(new Failure(Exit.OK));
      else reject(new Failure(Exit.OUTPUT, `Cannot write to standard output: ${error.message}`));
    });
  });
}

/** One line on standard error. A peer decides how many there are, so they are dropped while nobody reads. */
export function report(line: string): void {
  if (process.stderr.writableLength > MAX_UNREAD_REPORT_BYTES) return void droppedReports++;
  if (droppedReports > 0) process.stderr.write(`* ${droppedReports} lines dropped\n`);
  droppedReports = 0;
  process.stderr.write(`${inert(line)}\n`);
}

export async function flushReports(): Promise<void> {
  await Promise.race([new Promise((resolve) => process.stderr.write('', resolve)), delay(FLUSH_TIMEOUT)]);
}
