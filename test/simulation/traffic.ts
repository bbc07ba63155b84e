import { RSocketError, type RawPayload, type Requester, type Responder } from 'nest-rsocket/core';
import { MIME_TYPE, PLANNED, SimulatedCall, type Reading } from './call.js';
import type { SimulatedClock } from './clock.js';
import type { Findings } from './findings.js';
import type { CallPlan, Flow, Scenario } from './scenario.js';
import { TrackedSource } from './sources.js';

/** A call's number travels in one byte. */
const MAX_CALLS = 256;

/** The application on both ends: it makes the planned calls, answers them, and notes what arrives. */
export class Traffic {
  readonly calls: SimulatedCall[] = [];
  /** The slow handlers, readers and writers that wait for their next step. */
  readonly sleepers = new Set<() => void>();

  readonly responder: Responder = {
    metadataPush: ({ metadata }) => void this.calls[metadata.get(MIME_TYPE)![0]].handlerRuns++,
    fireAndForget: (request) => this.handle(request),
    requestResponse: (request) => this.handle(request),
    requestStream: (request) => this.handle(request),
    requestChannel: (request) => this.handle(request),
  };

  constructor(
    private readonly scenario: Scenario,
    private readonly clock: SimulatedClock,
    private readonly findings: Findings,
  ) {}

  start(requester: Requester, plan: CallPlan) {
    if (this.calls.length === MAX_CALLS) return;
    const call = new SimulatedCall(this.calls.length, plan, this.scenario, this.clock.now());
    this.calls.push(call);
    const { signal } = call.controller;
    const { prefetch, timeout, upload } = plan;
    const options = { signal, timeout, prefetch, responseType: 'raw' } as const;
    const [first] = call.uploads;
    const made = {
      'request-response': () => requester.send(null, first, options),
      'fire-and-forget': () => requester.emit(null, first, options),
      'metadata-push': () => requester.metadataPush({ [MIME_TYPE]: first.data }, { signal, timeout }),
      stream: () => requester.stream(null, first, options),
      channel: () => requester.channel(null, this.source(call, call.uploads, upload), options),
    }[plan.interaction]();
    const items = call.isStreaming ? made : valueOf(made as Promise<unknown>);
    void this.read(items as AsyncIterable<unknown>, plan.download, call.atRequester);
  }

  private handle(request) {
    const call = this.calls[request.read('raw').data[0]];
    const { interaction, handler, ignoresCancel, singleValue, upload, download } = call.plan;
    call.handlerRuns++;
    if (interaction === 'channel') {
      void this.read(request.items('raw'), upload, call.atResponder);
    } else {
      call.atResponder.items.push(request.read('raw'));
      call.atResponder.end = 'complete';
    }

    const signal = ignoresCancel ? undefined : request.signal;
    const result = () => {
      try {
        if (!singleValue) {
          return this.source(call, call.downloads, download, signal, (change) => this.count(call, change));
        }
        if (download.fails) throw new RSocketError(PLANNED);
        return call.downloads[0];
      } finally {
        this.count(call, -1);
      }
    };
    this.count(call, 1);
    return handler === 'sync' ? result() : this.pause(handler === 'slow', signal).then(result);
  }

  /** Notes that a handler's work begins or ends, and holds the handlers at work against their bounds. */
  private count(call: SimulatedCall, change: number) {
    call.work += change;
    if (change < 0) return;
    const { from } = call.plan;
    const running = this.calls.filter(({ plan, work }) => plan.from === from && work > 0).length;
    const bounds = [
      ['maxStreams', call.responderOptions.maxStreams, 'slotsFull'],
      ['a lease', from === 'client' ? this.scenario.lease : undefined, 'leaseFull'],
    ] as const;
    for (const [name, bound = Infinity, event] of bounds) {
      if (running === bound) this.findings.seen[event]++;
      if (running > bound) {
        this.findings.add('handlers', `${call.name}: ${running} run under ${name} of ${bound}`);
      }
    }
  }

  /** Waits until the scenario wakes it, or `signal` aborts. */
  private async pause(slow: boolean, signal?: AbortSignal) {
    if (!slow || signal?.aborted) return;
    await new Promise<void>((resolve) => {
      const wake = () => {
        this.sleepers.delete(wake);
        signal?.removeEventListener('abort', wake);
        resolve();
      };
      this.sleepers.add(wake);
      signal?.addEventListener('abort', wake);
    });
  }

  private async read(items: AsyncIterable<unknown>, flow: Flow, reading: Reading) {
    try {
      for await (const item of items) {
        if (reading.items.push(item as RawPayload) === flow.readerLeavesAfter) {
          return void (reading.end = 'left');
        }
        await this.pause(flow.slowReader);
      }
      reading.end = 'complete';
    } catch (error) {
      ({ message: reading.end, status: reading.status } = error as RSocketError);
      reading.endedAt = this.clock.now();
    }
  }

  private source(
    call: SimulatedCall,
    items: RawPayload[],
    flow: Flow,
    signal?: AbortSignal,
    onWork = (_change: number) => {},
  ) {
    const failure = flow.fails && new RSocketError(PLANNED);
    const tracked = new TrackedSource({
      flow,
      items,
      failure,
      isCallers: items === call.uploads,
      onWork,
      pause: (slow) => this.pause(slow, signal),
    });
    call.results.push(tracked);
    return tracked.source;
  }
}

async function* valueOf(result: Promise<unknown>) {
  const value = await result;
  if (value !== undefined) yield value;
}
