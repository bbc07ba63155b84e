import { ErrorCode, RSocketError, canceled, invalid } from '../errors.js';
import { Reassembly } from '../frames/fragmentation.js';
import {
  Flag,
  FrameType,
  payloadBytes,
  type Content,
  type Payload,
  type PayloadFrame,
  type RequestType,
} from '../frames/frame.js';
import { overLimit, type Limits } from '../limits.js';
import { NO_BYTES } from '../support/bytes.js';
import { MAX_INT31 } from '../support/options.js';
import type { MemoryAccount } from './memory.js';
import type { Outbox } from './outbox.js';
import type { LeasePart } from './parts.js';
import type { PayloadSender } from './payload-sender.js';
import type { StreamTable } from './stream-table.js';

/** rsocket-java reads the largest request-n as "no limit" and never tops it up. */
export const UNBOUNDED = MAX_INT31;

const REASSEMBLY_OVERHEAD = 512;

export type StreamKind = RequestType | FrameType.METADATA_PUSH;

export interface StreamHost {
  readonly limits: Limits;
  readonly memory: MemoryAccount;
  readonly leases: LeasePart | undefined;
  readonly streams: StreamTable<Stream>;
  readonly outbox: Pick<Outbox, 'push' | 'scheduleFlush' | 'turns'>;
  readonly sender: Pick<PayloadSender, 'send'>;
  readonly listener: {
    onRequest(stream: Stream, payload: Payload): void;
    onDropped(error: RSocketError): void;
  };
  sendError(streamId: number, error: RSocketError): void;
  onStreamEnd(stream: Stream): void;
}

export interface StreamListener {
  /** Where items wait for their reader. */
  readonly inbox: { readonly wouldKeepItem: boolean } | undefined;
  onPayload(payload: Payload): void;
  /** The inbound half ended normally. */
  onComplete(): void;
  /** There may be credit, and room in the socket, again. */
  onReady(): void;
  /** A channel's outbound half has ended, by its own last item or by the responder's CANCEL. */
  onSendingEnd(): void;
  /** The connection has ended under a one-way handler, which runs on. */
  onDisconnect?(reason: RSocketError): void;
  /** The last call, made once: both halves have ended, or `error` ended them. */
  onStreamEnd(error: RSocketError | undefined): void;
}

/**
 * One request, on either end, as an inbound and an outbound half. The request itself is the
 * requester's first item, the one that needs no credit, so the interactions differ only in how many
 * items each half carries:
 *
 *                     requester sends   responder sends
 *   fire-and-forget         one              none
 *   request-response        one              one
 *   stream                  one              many
 *   channel                 many             many
 */
export class Stream {
  /** 0 while no frame can address the stream. */
  id = 0;
  /** Where the stream table keeps it. */
  key = 0;
  listener: StreamListener | undefined;
  receiving: boolean;
  sending: boolean;
  ended = false;
  /** Items that this end may still send. */
  private credit: number;
  /** Items that the peer may still send. */
  private granted: number;
  /** Whether the request has gone out, or has come in whole. */
  private opened = false;
  private fragments: Reassembly | undefined;

  constructor(
    private readonly host: StreamHost,
    readonly kind: StreamKind,
    readonly isRequester: boolean,
    requestN: number,
  ) {
    const responses = kind === FrameType.REQUEST_RESPONSE ? 1 : this.isOneWay ? 0 : requestN;
    this.credit = isRequester ? 1 : responses;
    this.granted = isRequester ? responses : 1;
    this.receiving = !isRequester || !this.isOneWay;
    // A one-way responder sends nothing, and this half stands for its running handler.
    this.sending = true;
  }

  get isOneWay(): boolean {
    return this.kind === FrameType.REQUEST_FNF || this.kind === FrameType.METADATA_PUSH;
  }

  /** Whether the next PAYLOAD would start an item that has to wait for its reader. */
  get wouldKeepItem(): boolean {
    return this.receiving && !this.fragments && this.listener?.inbox?.wouldKeepItem === true;
  }

  /** Whether to produce an item now. After a no, `onReady` follows when that may have changed. */
  isReady(): boolean {
    return this.sending && this.credit > 0 && this.host.outbox.turns.take(this);
  }

  /** Sends an item, for which there must be credit. Throws if it is too large. */
  send(metadata: Uint8Array | undefined, data: Content, last: boolean): void {
    if (!this.sending) return;
    const isRequest = !this.opened;
    const type = isRequest ? (this.kind as RequestType) : FrameType.PAYLOAD;
    const streamId = isRequest ? this.host.streams.nextId() : this.id;
    let flags = isRequest ? 0 : Flag.NEXT;
    if (last && (!isRequest || type === FrameType.REQUEST_CHANNEL)) flags |= Flag.COMPLETE;
    if (last && this.isAlone) this.host.outbox.scheduleFlush(true);
    this.host.sender.send({
      type,
      streamId,
      flags,
      requestN: isRequest ? this.granted : 0,
      metadata,
      data,
    });
    if (isRequest) this.open(streamId);
    if (this.credit !== UNBOUNDED) this.credit--;
    if (last) this.closeOutbound();
  }

  /** Ends the outbound half, which needs no credit. */
  complete(): void {
    if (!this.sending) return;
    if (!this.isOneWay) {
      const type = FrameType.PAYLOAD;
      const flags = Flag.COMPLETE;
      this.host.outbox.push({
        type,
        streamId: this.id,
        flags,
        requestN: 0,
        metadata: undefined,
        data: NO_BYTES,
      });
    }
    this.closeOutbound();
  }

  /** Lets the peer send `count` more items. */
  request(count: number): void {
    if (!this.receiving || this.granted === UNBOUNDED) return;
    this.granted = Math.min(this.granted + count, UNBOUNDED);
    if (this.opened) this.host.outbox.push({ type: FrameType.REQUEST_N, streamId: this.id, requestN: count });
  }

  /** A responder's CANCEL stops the requester's items and leaves its own half open. */
  stopReceiving(): void {
    if (!this.receiving) return;
    this.receiving = false;
    this.dropFragments();
    this.host.outbox.push({ type: FrameType.CANCEL, streamId: this.id });
    if (!this.sending) this.end(undefined);
  }

  /** Ends both halves from this side: a requester cancels, a responder answers with the error. */
  abort(error: RSocketError): void {
    if (this.ended) return;
    if (!this.isRequester) return this.fail(error);
    if (this.opened) this.host.outbox.push({ type: FrameType.CANCEL, streamId: this.id });
    this.end(error);
  }

  /** Ends both halves with an ERROR frame. `told` is what the peer hears, where that differs. */
  fail(error: RSocketError, told = error): void {
    if (this.ended) return;
    if (this.id !== 0 && !this.isOneWay) {
      // rsocket-java ignores an ERROR from a side that has completed; CANCEL still stops its items.
      if (!this.sending) this.host.outbox.push({ type: FrameType.CANCEL, streamId: this.id });
      this.host.sendError(this.id, told);
    }
    this.end(error);
  }

  onPayloadFrame(frame: PayloadFrame): void {
    if (!this.receiving) return;
    const { flags } = frame;
    const complete = (flags & Flag.COMPLETE) !== 0;
    // With both flags set, COMPLETE wins.
    const follows = (flags & Flag.FOLLOWS) !== 0 && !complete;
    if (follows || this.fragments) return this.onFragment(frame, follows, complete);
    if (flags & Flag.NEXT || !this.opened) this.deliver(frame, complete);
    else if (complete || this.kind === FrameType.REQUEST_RESPONSE) this.closeInbound(undefined);
  }

  onRequestN(count: number): void {
    if (!this.sending || count === 0) return;
    this.credit = Math.min(this.credit + count, UNBOUNDED);
    this.listener?.onReady();
  }

  onCancel(): void {
    if (!this.isRequester) return this.end(CANCELED_BY_REQUESTER);
    if (this.kind !== FrameType.REQUEST_CHANNEL) {
      // CANCEL is also how a sender abandons a payload between its fragments.
      if (this.fragments) this.end(canceled('The responder abandoned its response'));
    } else if (this.sending) {
      this.closeOutbound();
    }
  }

  onConnectionEnd(reason: RSocketError): void {
    if (this.isOneWay && this.listener?.onDisconnect) this.listener.onDisconnect(reason);
    else this.end(reason);
  }

  onTooLarge(): void {
    if (!this.receiving) return;
    this.refuse(overLimit('The payload', 'maxPayloadBytes', this.host.limits, ErrorCode.INVALID));
  }

  /** Ends both halves and tells the peer nothing. */
  end(error: RSocketError | undefined): void {
    if (this.ended) return;
    this.ended = true;
    this.sending = this.receiving = false;
    this.dropFragments();
    this.host.onStreamEnd(this);
    this.listener?.onStreamEnd(error);
  }

  /** Ends a stream over what the peer sent. A one-way request gets no answer, so the engine reports it. */
  refuse(error: RSocketError): void {
    if (this.isOneWay) this.host.listener.onDropped(error);
    this.abort(error);
  }

  /** Whether the peer waits for this stream and no other, so that batching would only add latency. */
  private get isAlone(): boolean {
    return this.host.streams.size === (this.opened ? 1 : 0) && !this.isOneWay;
  }

  private open(id: number): void {
    this.opened = true;
    this.host.leases?.received.use();
    if (this.isOneWay) return;
    if (this.kind === FrameType.REQUEST_CHANNEL) this.host.streams.delete(this);
    this.id = id;
    this.host.streams.add(this);
  }

  private onFragment(frame: PayloadFrame, follows: boolean, complete: boolean): void {
    const { limits, memory } = this.host;
    // Its bookkeeping counts too, or empty first fragments would cost a peer nothing.
    if (!this.fragments) memory.unfinished += REASSEMBLY_OVERHEAD;
    const fragments = (this.fragments ??= new Reassembly());
    const byteCount = payloadBytes(frame);
    if (fragments.byteLength + byteCount > limits.maxPayloadBytes) return this.onTooLarge();
    // One payload alone always has room, as it would in one piece.
    if (memory.unfinished - REASSEMBLY_OVERHEAD - fragments.byteLength > limits.maxBufferedBytes) {
      const code = this.opened ? ErrorCode.APPLICATION_ERROR : ErrorCode.REJECTED;
      return this.refuse(overLimit('Unfinished input', 'maxBufferedBytes', limits, code));
    }
    memory.unfinished += byteCount;
    fragments.add(frame);
    if (follows) return;
    this.dropFragments();
    this.deliver(fragments.finish(), complete);
  }

  private dropFragments(): void {
    if (this.fragments) this.host.memory.unfinished -= REASSEMBLY_OVERHEAD + this.fragments.byteLength;
    this.fragments = undefined;
  }

  private deliver(payload: Payload, complete: boolean): void {
    if (payloadBytes(payload) > this.host.limits.maxPayloadBytes) return this.onTooLarge();
    if (this.granted === 0) return this.refuse(beyondCredit(this.isRequester));
    if (this.granted !== UNBOUNDED) this.granted--;
    if (!this.opened) return this.accept(payload, complete);
    // A response counts as complete even without the flag.
    if (complete || this.kind === FrameType.REQUEST_RESPONSE) this.closeInbound(payload);
    else this.listener?.onPayload(payload);
  }

  private accept(request: Payload, complete: boolean): void {
    this.opened = true;
    this.receiving = this.kind === FrameType.REQUEST_CHANNEL && !complete;
    if (this.isOneWay) {
      // On the wire this stream is over, and its id is free.
      this.host.streams.delete(this);
      this.id = 0;
      this.host.streams.add(this);
    }
    this.host.listener.onRequest(this, request);
  }

  private closeInbound(lastPayload: Payload | undefined): void {
    this.receiving = false;
    if (lastPayload) this.listener?.onPayload(lastPayload);
    if (this.ended) return;
    this.listener?.onComplete();
    if (!this.sending) this.end(undefined);
  }

  private closeOutbound(): void {
    this.sending = false;
    if (!this.receiving) this.end(undefined);
    else if (this.kind === FrameType.REQUEST_CHANNEL) this.listener?.onSendingEnd();
  }
}

/** A requester's own call was sound, so its status must not say otherwise. */
function beyondCredit(isRequester: boolean): RSocketError {
  const fault = 'The peer sent more items than were requested: it ignores credit, which breaks the protocol';
  if (!isRequester) return invalid(`${fault}. It must wait for REQUEST_N`);
  return new RSocketError(`${fault}. To take all that it sends, set the option prefetch to ${UNBOUNDED}`, {
    code: ErrorCode.INVALID,
    status: 502,
  });
}

/** Shared, since a cancel is routine and a stack trace is not cheap. */
const CANCELED_BY_REQUESTER = new RSocketError('The requester canceled', {
  code: ErrorCode.CANCELED,
  remote: true,
});
