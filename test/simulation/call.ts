import { RawPayload, encodeComposite } from 'nest-rsocket/core';
import type { TrackedSource } from './sources.js';
import { otherSide, type CallPlan, type ItemSize, type Scenario } from './scenario.js';

export const PLANNED = 'A planned failure';
export const MIME_TYPE = 'application/x.simulation';

/** What a reader got, and how it ended: 'complete', 'left', or an error's message. */
export class Reading {
  readonly items: RawPayload[] = [];
  end: string | undefined;
  status: number | undefined;
  endedAt = NaN;
}

/** One call: what its plan makes each end send, and what came of it. */
export class SimulatedCall {
  readonly controller = new AbortController();
  readonly atResponder = new Reading();
  readonly atRequester = new Reading();
  readonly uploads: RawPayload[];
  readonly downloads: RawPayload[];
  /** The sources that the library was given, at either end. */
  readonly results: TrackedSource[] = [];
  handlerRuns = 0;
  /** The parts of the handler's work that are going on: its promise, and its source. */
  work = 0;

  constructor(
    readonly id: number,
    readonly plan: CallPlan,
    readonly scenario: Scenario,
    readonly startedAt: number,
  ) {
    const { interaction, request, upload, download, singleValue } = plan;
    const sent = interaction === 'channel' ? [request, ...upload.items] : [request];
    const most = this.isStreaming && !singleValue ? Infinity : singleValue && download.fails ? 0 : 1;
    this.uploads = sent.map((size, index) => this.payload(index, size));
    this.downloads = download.items.slice(0, most).map((size, index) => this.payload(100 + index, size));
  }

  get name() {
    const { interaction, from, singleValue, download } = this.plan;
    return `Call ${this.id} (${interaction} from the ${from}, for a ${singleValue ? 'value' : download.source})`;
  }

  get isStreaming() {
    return this.plan.interaction === 'stream' || this.plan.interaction === 'channel';
  }

  get isOneWay() {
    return this.plan.interaction === 'fire-and-forget' || this.plan.interaction === 'metadata-push';
  }

  get responderOptions() {
    return this.scenario[otherSide(this.plan.from)];
  }

  private payload(index: number, { data, metadata }: ItemSize) {
    // As with the default limits, a connection has room for about four of its largest payloads.
    const { client, server } = this.scenario;
    const most = Math.min(client.maxBufferedBytes ?? Infinity, server.maxBufferedBytes ?? Infinity) / 8;
    const bytes = (index: number, length: number) =>
      content(this.id, index, Math.floor(Math.min(length, most)));
    const entries =
      metadata === undefined ? undefined : [{ mimeType: MIME_TYPE, content: bytes(-index, metadata) }];
    return new RawPayload(bytes(index, data), entries && encodeComposite(entries));
  }
}

/** Bytes that start with the call's number and differ from item to item. */
function content(id: number, index: number, length: number) {
  const bytes = new Uint8Array(2 + length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = at === 0 ? id : index + at * 7 + (at >> 8);
  return bytes;
}
