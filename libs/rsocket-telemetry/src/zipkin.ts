import type { SpanContext } from '@opentelemetry/api';

// RSocket's tracing extension: a byte of flags, a trace id of 8 or 16 bytes, a span id, and maybe a parent id.
const HAS_IDS = 0x80;
const DEBUG = 0x40;
const SAMPLED = 0x20;
const NOT_SAMPLED = 0x10;
const LONG_TRACE_ID = 0x08;

const W3C_SAMPLED = 0x01;

export function encodeZipkin({ traceId, spanId, traceFlags }: SpanContext): Uint8Array {
  const flags = HAS_IDS | LONG_TRACE_ID | (traceFlags & W3C_SAMPLED ? SAMPLED : NOT_SAMPLED);
  const ids = (traceId + spanId).match(/../g)!.map((pair) => parseInt(pair, 16));
  return Uint8Array.of(flags, ...ids);
}

/** Gives `undefined` for an entry that has no ids or is cut short. */
export function decodeZipkin(entry: Uint8Array): SpanContext | undefined {
  const flags = entry[0];
  const spanIdAt = flags & LONG_TRACE_ID ? 17 : 9;
  if (!(flags & HAS_IDS) || entry.length < spanIdAt + 8) return undefined;
  return {
    traceId: toHex(entry.subarray(1, spanIdAt)).padStart(32, '0'),
    spanId: toHex(entry.subarray(spanIdAt, spanIdAt + 8)),
    traceFlags: flags & (SAMPLED | DEBUG) ? W3C_SAMPLED : 0,
    isRemote: true,
  };
}

function toHex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => byte.toString(16).padStart(2, '0')).join('');
}
