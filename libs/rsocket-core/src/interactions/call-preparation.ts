import { ErrorCode, RSocketError, asRSocketError, canceled } from '../errors.js';
import { credentialsEntry, type Credentials } from '../metadata/authentication.js';
import { expandRoute } from '../routing/route-pattern.js';
import { isBytes } from '../support/bytes.js';
import type { Clock } from '../support/clock.js';
import { checkWholeNumber } from '../support/options.js';
import type { Call, Carrier } from './call.js';
import { toEntries } from './payload-format.js';
import type { Auth } from './types.js';

/** Applies a call's options and the interceptors, and hands it to its carrier. Throws for bad options. */
export function prepare(call: Call, carrier: Carrier): void {
  const { settings } = carrier;
  const { auth, metadata, metadataEncoder, params, prefetch, signal, timeout } = call.options;
  if (call.pattern !== undefined) call.route = expandRoute(call.pattern, params);
  if (prefetch !== undefined) checkWholeNumber('prefetch', prefetch);
  if (metadataEncoder && isBytes(metadata)) {
    throw new TypeError('A call with a metadataEncoder takes metadata as entries, not as bare bytes.');
  }
  if (metadata !== undefined && !isBytes(metadata)) {
    call.metadata.push(...toEntries(metadata, settings.codecs));
  }
  for (const interceptor of settings.clientInterceptors) interceptor.request?.(call);
  if (timeout !== undefined) endAfter(call, checkWholeNumber('timeout', timeout), settings.clock);
  if (signal) endOn(call, signal);
  if (typeof auth === 'function') void carryWithFresh(call, carrier, auth);
  else carry(call, carrier, auth);
}

async function carryWithFresh(
  call: Call,
  carrier: Carrier,
  auth: Extract<Auth, () => unknown>,
): Promise<void> {
  try {
    carry(call, carrier, await auth());
  } catch (error) {
    call.fail(asRSocketError(error));
  }
}

function carry(call: Call, carrier: Carrier, credentials: Credentials | undefined): void {
  if (call.ended) return;
  if (credentials) call.metadata.push(credentialsEntry(credentials));
  carrier.carry(call);
}

function endAfter(call: Call, timeout: number, clock: Clock): void {
  const options = { code: ErrorCode.CANCELED, status: 504 };
  const expire = (): void =>
    call.fail(new RSocketError(`${call.name} timed out after ${timeout} ms`, options));
  call.onEnd(clock.after(timeout, expire));
}

function endOn(call: Call, signal: AbortSignal): void {
  const abort = (): void => call.fail(canceled(`${call.name} was aborted`, signal.reason));
  if (signal.aborted) return abort();
  signal.addEventListener('abort', abort);
  call.onEnd(() => signal.removeEventListener('abort', abort));
}
