/* All that the simulation needs beyond the public API: a clock of its own, frames, and the engines' books. */
import { concurrencyLease, type ClientOptions, type Responder, type ServerOptions } from 'nest-rsocket/core';
import { PortableClient } from '../../libs/rsocket-core/src/client/client.js';
import { resolveSettings, type Platform } from '../../libs/rsocket-core/src/settings.js';
import { RunningServer } from '../../libs/rsocket-core/src/server/server.js';

export { decodeFrame } from '../../libs/rsocket-core/src/frames/decode.js';
export { splitFrames } from '../../libs/rsocket-core/src/frames/frame-queue.js';
export { Flag, FrameType, LENGTH_BYTES, isRequestType } from '../../libs/rsocket-core/src/frames/frame.js';
export type { Clock } from '../../libs/rsocket-core/src/support/clock.js';

export function createServer(responder: Responder, options: ServerOptions, platform: Platform) {
  return new RunningServer(
    () => responder,
    resolveSettings(options, platform, concurrencyLease()),
    undefined,
  );
}

export function createClient(url: string, options: ClientOptions, platform: Platform) {
  return new PortableClient([url, options], () => platform);
}

/**
 * Requests that wait for a slot have filled an end's memory, while a stream holds a slot and needs a frame
 * that lies behind them. Only `waitTimeout` ends that, and here it never falls due.
 */
export function waitsBehindItsQueue(client: PortableClient, server: RunningServer) {
  return [...client['pool'].sessions.open, ...server.connections].some((session) => {
    const { engine, admission } = session;
    if (!admission?.first || admission.hasSlotFor(admission.first)) return false;
    const isRunningStream = ({ scope, interaction }) => scope && ['stream', 'channel'].includes(interaction);
    return engine.intake.isWaiting && engine.memory.isFull && [...session.requests()].some(isRunningStream);
  });
}

/** What two idle ends still hold. */
export function* leftovers(client: PortableClient, server: RunningServer) {
  const sessions = { client: [...client['pool'].sessions.open], server: [...server.connections] };
  for (const [side, [session]] of Object.entries(sessions)) {
    if (!session || session.isClosed) {
      yield `The ${side} has lost its session`;
      continue;
    }
    const { streams, resumption, memory } = session.engine;
    if (streams.size !== 0) yield `The ${side} has streams left`;
    if (resumption && resumption.byteLength !== 0) yield `The ${side} retains frames`;
    if (memory.byteLength !== 0) yield `The ${side} holds bytes`;
    if (memory.promised !== 0) yield `The ${side} has credit outstanding`;
    if (session.openStreams !== 0) yield `The ${side} has handlers left`;
  }
  if (server.settings.budget.byteLength !== 0) yield "The server's total is not back at 0";
}
