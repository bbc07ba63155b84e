import assert from 'node:assert/strict';
import { RSocketError, RawPayload, encodeComposite, type Requester, type Responder } from 'nest-rsocket/core';
import type { CallPlan, Flow, ItemSize } from './scenario.js';

const PLANNED = 'A planned failure';
const MIME_TYPE = 'application/x.simulation';

/** What a reader got, and how it ended: 'complete', 'left', or an error's message. */
class Reading {
  readonly items: RawPayload[] = [];
  end: string | undefined;
}

/** Bytes that start with the call's number and differ from item to item. */
function content(id: number, index: number, length: number) {
  const bytes = new Uint8Array(2 + length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = at === 0 ? id : index + at * 7 + (at >> 8);
  return bytes;
}

function payload(id: number, index: number, { data, metadata }: ItemSize) {
  const entries =
    metadata === undefined ? [] : [{ mimeType: MIME_TYPE, content: content(id, -index, metadata) }];
  return new RawPayload(content(id, index, data), entries.length ? encodeComposite(entries) : undefined);
}

class SimulatedCall {
  readonly controller = new AbortController();
  readonly atResponder = new Reading();
  readonly atRequester = new Reading();
  readonly uploads: RawPayload[];
  readonly downloads: RawPayload[];
  handlerRuns = 0;

  constructor(
    readonly id: number,
    readonly plan: CallPlan,
  ) {
    const { interaction, request, upload, download } = plan;
    const sent = interaction === 'channel' ? [request, ...upload.items] : [request];
    const single = interaction === 'request-response' && !download.fails;
    const answers = this.isStreaming ? download.items : download.items.slice(0, single ? 1 : 0);
    this.uploads = sent.map((size, index) => payload(id, index, size));
    this.downloads = answers.map((size, index) => payload(id, 100 + index, size));
  }

  get isStreaming() {
    return this.plan.interaction === 'stream' || this.plan.interaction === 'channel';
  }

  /** `wasCut` excuses a lost metadata push: frames on stream 0 are not resumed. */
  verify(wasCut: boolean) {
    const { plan, atRequester, atResponder } = this;
    const { interaction, upload, download } = plan;
    const name = `Call ${this.id} (${interaction} from the ${plan.from})`;
    const isChannel = interaction === 'channel';
    const isPush = interaction === 'metadata-push';
    const { aborted } = this.controller.signal;
    const mayBeLost = aborted || (isPush && wasCut);
    assert.ok(atRequester.end, `${name} never ended`);
    assert.ok(
      this.handlerRuns === 1 || (this.handlerRuns === 0 && mayBeLost),
      `${name} ran ${this.handlerRuns} times`,
    );

    const responses = { fails: !isPush && interaction !== 'fire-and-forget' && download.fails };
    const brokenOff = aborted || (isChannel && upload.fails);
    verifyReading(`${name}, responses`, atRequester, this.downloads, responses.fails, brokenOff);
    if (this.handlerRuns === 0 || isPush) return;
    const endedEarly = isChannel && (aborted || download.fails || atRequester.end === 'left');
    verifyReading(`${name}, requests`, atResponder, this.uploads, isChannel && upload.fails, endedEarly);
  }
}

function verifyReading(
  name: string,
  reading: Reading,
  sent: RawPayload[],
  fails?: boolean,
  mayStop?: boolean,
) {
  const hex = (bytes?: Uint8Array) => bytes && Buffer.from(bytes).toString('hex');
  reading.items.forEach(({ data, metadata }, index) => {
    const isSame = hex(data) === hex(sent[index]?.data) && hex(metadata) === hex(sent[index].metadata);
    assert.ok(isSame, `${name}: item ${index} is not the one that was sent`);
  });
  assert.ok(reading.end, `${name}: the reader still waits`);
  if (reading.end === 'left' || (mayStop && /planned|aborted|canceled/.test(reading.end))) return;
  assert.equal(reading.end, fails ? PLANNED : 'complete', `${name}: ended with '${reading.end}'`);
  assert.equal(reading.items.length, sent.length, `${name}: items are missing`);
}

/** The application on both ends: it makes the planned calls, answers them, and notes what arrives. */
export class Traffic {
  readonly calls: SimulatedCall[] = [];
  /** The slow readers and writers that wait for their next step. */
  readonly sleepers: (() => void)[] = [];
  openSources = 0;

  readonly responder: Responder = {
    metadataPush: ({ metadata }) => void this.calls[metadata.get(MIME_TYPE)![0]].handlerRuns++,
    fireAndForget: (request) => this.pause(this.receive(request).plan.download.slowWriter),
    requestResponse: async (request) => {
      const { plan, downloads } = this.receive(request);
      await this.pause(plan.download.slowWriter);
      if (plan.download.fails) throw new RSocketError(PLANNED);
      return downloads[0];
    },
    requestStream: (request) => {
      const { plan, downloads } = this.receive(request);
      return this.source(downloads, plan.download);
    },
    requestChannel: (request) => {
      const { plan, downloads, atResponder } = this.find(request);
      void this.read(request.items('raw'), plan.upload, atResponder);
      return this.source(downloads, plan.download);
    },
  };

  start(requester: Requester, plan: CallPlan) {
    const call = new SimulatedCall(this.calls.length, plan);
    this.calls.push(call);
    const { signal } = call.controller;
    const options = { signal, prefetch: plan.prefetch, responseType: 'raw' } as const;
    const [first] = call.uploads;
    const made = {
      'request-response': () => requester.send(null, first, options),
      'fire-and-forget': () => requester.emit(null, first, options),
      'metadata-push': () => requester.metadataPush({ [MIME_TYPE]: first.data }, { signal }),
      stream: () => requester.stream(null, first, options),
      channel: () => requester.channel(null, this.source(call.uploads, plan.upload), options),
    }[plan.interaction]();
    const items = call.isStreaming ? made : valueOf(made as Promise<unknown>);
    void this.read(items as AsyncIterable<unknown>, plan.download, call.atRequester);
  }

  private find(request) {
    const call = this.calls[request.read('raw').data[0]];
    call.handlerRuns++;
    return call;
  }

  private receive(request) {
    const call = this.find(request);
    call.atResponder.items.push(request.read('raw'));
    call.atResponder.end = 'complete';
    return call;
  }

  private async pause(slow: boolean) {
    if (slow) await new Promise<void>((resolve) => this.sleepers.push(resolve));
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
      reading.end = (error as Error).message;
    }
  }

  private async *generate(items: RawPayload[], flow: Flow) {
    this.openSources++;
    try {
      for (const item of items) {
        await this.pause(flow.slowWriter);
        yield item;
      }
      if (flow.fails) throw new RSocketError(PLANNED);
    } finally {
      this.openSources--;
    }
  }

  private source(items: RawPayload[], flow: Flow) {
    const generator = this.generate(items, flow);
    if (!flow.pushes) return generator;
    const subscribe = (observer) => {
      let subscribed = true;
      const pushAll = async () => {
        for await (const item of generator) if (subscribed) observer.next(item);
      };
      pushAll().then(
        () => subscribed && observer.complete(),
        (error) => subscribed && observer.error(error),
      );
      return { unsubscribe: () => void (subscribed = false) };
    };
    return { subscribe };
  }
}

async function* valueOf(result: Promise<unknown>) {
  const value = await result;
  if (value !== undefined) yield value;
}
