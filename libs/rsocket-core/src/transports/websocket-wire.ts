import type { Socket } from 'node:net';
import * as ws from 'ws';
import { hasRoom, writeAll } from './node-sockets.js';
import type { DuplexListener } from './transport.js';

type Frame = (data: Uint8Array, framing: object) => Uint8Array[];

/** A client must mask what it sends, and a server must not. The data may be needed again, for a resume. */
const FRAMING = {
  client: { fin: true, opcode: 2, readOnly: true, mask: true },
  server: { fin: true, opcode: 2, readOnly: true, mask: false },
};
/** Longer frames cost more to join than to write in pieces. */
const MAX_JOINED_BYTES = 16 * 1024;
/** Of a ping or a pong, with its mask. */
const CONTROL_HEADER_BYTES = 6;
const HIGH_WATER_BYTES = 64 * 1024;

export type Role = keyof typeof FRAMING;

/** What lies under a WebSocket: how messages leave, and what shows of one that is still arriving. */
export interface Wire {
  /** Whether the peer has yet to take what was written. */
  readonly isFull: boolean;
  start(listener: DuplexListener): void;
  /** Sends each chunk as a message, and returns false to ask for a pause until `onDrain`. */
  write(chunks: readonly Uint8Array[]): boolean;
}

/** The socket itself where `ws` allows it. Bun has a `ws` of its own, which does not. */
export function wireOf(role: Role, webSocket: ws.WebSocket, socket: Socket | undefined): Wire {
  // `ws` exports its framing, and its type declarations leave it out.
  const frame = (ws as unknown as { Sender?: { frame?: Frame } }).Sender?.frame;
  return frame && socket ? new SocketWire(role, webSocket, socket, frame) : new PublicWire(webSocket);
}

class SocketWire implements Wire {
  private partialBytes = 0;

  constructor(
    private readonly role: Role,
    private readonly webSocket: ws.WebSocket,
    private readonly socket: Socket,
    private readonly frame: Frame,
  ) {}

  get isFull(): boolean {
    return this.socket.writableNeedDrain;
  }

  start(listener: DuplexListener): void {
    const { webSocket, socket } = this;
    webSocket.on('message', () => (this.partialBytes = 0));
    webSocket.on('ping', (data) => this.discount(data));
    webSocket.on('pong', (data) => this.discount(data));
    // `ws` is silent until a message is whole. These two bracket its own listener and see the rest.
    socket.prependListener('data', (bytes) => (this.partialBytes += bytes.length));
    socket.on('data', () => listener.onPartialMessage(this.partialBytes));
    socket.on('drain', () => listener.onDrain());
  }

  write(chunks: readonly Uint8Array[]): boolean {
    // `send` would write each message's header and body to the socket apart, at twice the cost.
    const pieces: Uint8Array[] = [];
    for (const chunk of chunks) pieces.push(...this.frame(chunk, FRAMING[this.role]));
    const isLarge = chunks.every((chunk) => chunk.length > MAX_JOINED_BYTES);
    writeAll(this.socket, isLarge ? pieces : [Buffer.concat(pieces)]);
    return hasRoom(this.socket);
  }

  /** A ping or a pong may stand between the pieces of a message, and those still count. */
  private discount(control: Uint8Array): void {
    this.partialBytes = Math.max(0, this.partialBytes - CONTROL_HEADER_BYTES - control.length);
  }
}

/** Uses only what `ws` documents, and so sees nothing of a message until it is whole. */
class PublicWire implements Wire {
  private listener: DuplexListener | undefined;
  private unsentBytes = 0;
  private owesDrain = false;

  constructor(private readonly webSocket: ws.WebSocket) {}

  get isFull(): boolean {
    return this.webSocket.bufferedAmount >= HIGH_WATER_BYTES;
  }

  start(listener: DuplexListener): void {
    this.listener = listener;
  }

  write(chunks: readonly Uint8Array[]): boolean {
    for (const chunk of chunks) {
      this.unsentBytes += chunk.length;
      this.webSocket.send(chunk, () => this.sent(chunk.length));
    }
    this.owesDrain ||= this.unsentBytes >= HIGH_WATER_BYTES;
    return !this.owesDrain;
  }

  private sent(byteCount: number): void {
    this.unsentBytes -= byteCount;
    if (!this.owesDrain || this.unsentBytes > 0) return;
    this.owesDrain = false;
    this.listener?.onDrain();
  }
}
