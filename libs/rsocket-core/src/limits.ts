import { RSocketError } from './errors.js';
import { checkWholeNumber, refuseUnknownOptions } from './support/options.js';

const MiB = 1024 * 1024;

/** Bounds on the memory, the work and the time that a peer can take. */
export interface Limits {
  /** Data plus metadata of one payload, after reassembly. Default: 16 MiB. */
  maxPayloadBytes: number;
  /** The SETUP frame, and what a peer may send before it is accepted. Default: 64 KiB. */
  maxSetupBytes: number;
  /** Milliseconds from connecting until the setup is accepted. Default: 10,000. */
  setupTimeout: number;
  /** A peer's open requests on one connection, and the handlers that run for it at once. Default: 10,000. */
  maxStreams: number;
  /** Bytes that one connection holds before it slows its peer. Default: 64 MiB, or four payloads if more. */
  maxBufferedBytes: number;
  /** Bytes that all connections may hold. Default: 512 MiB, or two connections' worth if more. */
  maxTotalBufferedBytes: number;
  /** Connections of one server. Default: 100,000. */
  maxConnections: number;
  /** Calls that wait for a connection, a lease or room in the socket. Default: 100,000. */
  maxWaitingCalls: number;
  /** Milliseconds that such a call, or a peer's request, waits while none moves. Default: 10,000. */
  waitTimeout: number;
}

export function resolveLimits(given: Partial<Limits> = {}): Limits {
  const maxPayloadBytes = given.maxPayloadBytes ?? 16 * MiB;
  const maxBufferedBytes = given.maxBufferedBytes ?? Math.max(64 * MiB, 4 * maxPayloadBytes);
  const limits: Limits = {
    maxPayloadBytes,
    maxSetupBytes: given.maxSetupBytes ?? 64 * 1024,
    setupTimeout: given.setupTimeout ?? 10_000,
    maxStreams: given.maxStreams ?? 10_000,
    maxBufferedBytes,
    maxTotalBufferedBytes: given.maxTotalBufferedBytes ?? Math.max(512 * MiB, 2 * maxBufferedBytes),
    maxConnections: given.maxConnections ?? 100_000,
    maxWaitingCalls: given.maxWaitingCalls ?? 100_000,
    waitTimeout: given.waitTimeout ?? 10_000,
  };
  const names = Object.keys(limits) as (keyof Limits)[];
  refuseUnknownOptions('RSocket', given, names, 'limits.');
  for (const name of names) checkWholeNumber(`limits.${name}`, limits[name], 1, Number.MAX_SAFE_INTEGER);
  for (const name of ['setupTimeout', 'waitTimeout'] as const) {
    checkWholeNumber(`limits.${name}`, limits[name]);
  }
  return limits;
}

/** A refusal that names the option and its value. */
export function overLimit(what: string, name: keyof Limits, limits: Limits, code: number): RSocketError {
  const tooLarge = name === 'maxPayloadBytes' || name === 'maxSetupBytes';
  const status = tooLarge ? 413 : name === 'maxStreams' ? 429 : name === 'setupTimeout' ? 504 : 503;
  return new RSocketError(`${what} exceeds limits.${name} (${limits[name]})`, { code, status });
}
