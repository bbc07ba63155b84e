import { isLabel, type DataType } from '../codecs/data.js';
import type { Stream } from '../connection/stream.js';
import type { RSocketError } from '../errors.js';
import { Inbox } from '../flow/inbox.js';
import { Window, type WindowHost } from '../flow/window.js';
import { payloadBytes, type Payload } from '../frames/frame.js';
import type { PayloadFormat } from '../payloads/payload-format.js';
import { copy, keepable } from '../support/bytes.js';
import type { IncomingRequest } from '../types.js';

/** The requester's items of a channel, whose type is known only once the handler asks for them. */
export class ChannelInput {
  readonly inbox: Inbox<unknown>;
  private readonly window: Window;
  private readonly openedComplete: boolean;
  private isRead = false;
  private type: DataType | undefined;
  /** What came before that: one item at most, and the end. */
  private early: Payload | undefined;
  private earlyEnd: { error: RSocketError | undefined } | undefined;

  constructor(
    private readonly request: Pick<IncomingRequest, 'codec' | 'connection' | 'metadata' | 'read' | 'fail'>,
    private readonly host: { readonly engine: WindowHost; readonly format: PayloadFormat },
    private readonly stream: Pick<Stream, 'receiving' | 'request' | 'stopReceiving'>,
    private readonly firstItemBytes: number,
  ) {
    this.inbox = new Inbox(undefined, () => stream.stopReceiving());
    this.window = this.inbox.window = new Window(host.engine, undefined, true, true);
    this.window.stream = stream;
    this.openedComplete = !stream.receiving;
    if (this.openedComplete) this.end(undefined);
  }

  /** The handler starts. If it does not read in this turn, the requester hears from us all the same. */
  expectReader(): void {
    this.host.engine.clock.nextTurn(() => this.window.grantFirst());
  }

  read(type: DataType | undefined): Inbox<unknown> {
    const { request, early, earlyEnd, firstItemBytes } = this;
    if (this.isRead) throw new TypeError("A channel's items can be read only once.");
    this.isRead = true;
    this.type = type;
    this.early = undefined;
    // A requester with nothing to send still has to open the channel, and does so with no data.
    // To a schema's codec, no data is an item too, unless the same frame ends the channel.
    const isEmptyItem = request.codec
      ? !this.openedComplete
      : isLabel(request.metadata.dataMimeType) || type === 'raw';
    if (firstItemBytes > 0 || isEmptyItem) this.add(() => request.read(type), firstItemBytes);
    else this.window.onConsumed(false);
    if (early) this.window.hold(-payloadBytes(early));
    if (early) this.push(early);
    if (earlyEnd) this.end(earlyEnd.error);
    return this.inbox;
  }

  push(payload: Payload): void {
    if (this.isRead) return this.add(() => this.decode(payload), payloadBytes(payload));
    this.early = { metadata: payload.metadata && copy(payload.metadata), data: keepable(payload.data) };
    this.window.hold(payloadBytes(payload));
  }

  end(error: RSocketError | undefined): void {
    if (this.isRead) this.inbox.end(error);
    else this.earlyEnd ??= { error };
  }

  /** The whole stream has ended. */
  close(error: RSocketError | undefined): void {
    this.end(error);
    this.window.close();
  }

  private decode(payload: Payload): unknown {
    const { codec, connection, metadata } = this.request;
    const { format } = this.host;
    if (codec) return codec.decode(payload.data);
    return format.decode(
      payload,
      this.type ? format.codec : format.requestCodec(metadata),
      this.type,
      connection.peerIsNative,
    );
  }

  private add(decode: () => unknown, byteCount: number): void {
    try {
      this.inbox.push(decode(), byteCount);
    } catch (error) {
      this.request.fail(error);
    }
  }
}
