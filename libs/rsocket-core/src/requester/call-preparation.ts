import { ErrorCode, RSocketError, asRSocketError, canceled } from '../errors.js';
import { toEntries } from '../payloads/payload-format.js';
import type { Settings } from '../settings.js';
import { isBytes } from '../support/bytes.js';
import { guarded, onAbort } from '../support/hooks.js';
import { checkWholeNumber } from '../support/options.js';
import type { OutgoingCall } from '../types.js';

/** Applies a call's options and the interceptors. Throws for bad options. */
export function prepare(call: OutgoingCall & { readonly name: string }, settings: Settings): void {
  const { metadata, metadataEncoder, prefetch, signal, timeout } = call.options;
  if (prefetch !== undefined) checkWholeNumber('prefetch', prefetch);
  if (metadataEncoder && isBytes(metadata)) {
    throw new TypeError('A call with a metadataEncoder takes metadata as entries, not as bare bytes.');
  }
  if (metadata !== undefined && !isBytes(metadata)) {
    call.metadata.push(...toEntries(metadata, settings.codecs));
  }
  for (const interceptor of settings.clientInterceptors) {
    const outcome: unknown = interceptor.request?.(call);
    // An async one cannot be waited for, but its failure is the call's.
    if (outcome) {
      void guarded(
        () => outcome,
        (error) => call.fail(asRSocketError(error)),
      );
    }
  }
  if (timeout !== undefined) {
    const options = { code: ErrorCode.CANCELED, status: 504 };
    const expire = (): void =>
      call.fail(new RSocketError(`${call.name} timed out after ${timeout} ms`, options));
    call.onEnd(settings.clock.after(checkWholeNumber('timeout', timeout), expire));
  }
  if (signal) {
    call.onEnd(onAbort(signal, () => call.fail(canceled(`${call.name} was aborted`, signal.reason))));
  }
}
