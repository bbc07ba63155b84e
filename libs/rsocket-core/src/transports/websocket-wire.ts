import type { Socket } from 'node:net';
import type * as ws from 'ws';
import { MIN_SPARE_BYTES, release } from '../support/spare-memory.js';
import { hasRoom } from './node-sockets.js';
import type { DuplexListener } from './transport.js';
import { frameMessages } from './websocket-framing.js';

/** Of a ping or a pong, with its mask. */
const CONTROL_HEADER_BYTES = 6;
const HIGH_WATER_BYTES = 64 * 1024;

export type Role = 'client' | 'server';

/** What lies under a WebSocket: how messages leave, and what shows of one that is still arriving. */
export interface Wire {
  /** Whether the peer has yet to take what was written. */
  readonly isFull: boolean;
  start(listener: DuplexListener): void;
  /** Sends each chunk as a message, and returns false to ask for a pause until `onDrain`. */
  write(chunks: readonly Uint8Array[], onSent?: () => void): boolean;
}

/** The socket itself where `ws` uses it. Bun has a `ws` of its own, which does not. */
export function wireOf(role: Role, webSocket: ws.WebSocket, socket: Socket | undefined): Wire {
  const isOnSocket = socket !== undefined && socket.listenerCount('data') > 0;
  return isOnSocket ? new SocketWire(role, webSocket, socket) : new PublicWire(webSocket);
}

class SocketWire implements Wire {
  private partialBytes = 0;
  private reportedBytes = 0;

  constructor(
    private readonly role: Role,
    private readonly webSocket: ws.WebSocket,
    private readonly socket: Socket,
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
    socket.on('data', () => {
      if (this.partialBytes + this.reportedBytes === 0) return;
      listener.onPartialMessage((this.reportedBytes = this.partialBytes));
    });
    socket.on('drain', () => listener.onDrain());
  }

  write(chunks: readonly Uint8Array[], onSent?: () => void): boolean {
    const bytes = frameMessages(chunks, this.role === 'client');
    onSent?.();
    this.socket.write(bytes, bytes.length < MIN_SPARE_BYTES ? undefined : (): void => release(bytes));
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
