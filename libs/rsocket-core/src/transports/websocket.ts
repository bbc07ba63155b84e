import type { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import * as ws from 'ws';
import { hasRoom, peerOf, writeAll } from './node-sockets.js';
import { withRemedy } from './remedies.js';
import type { Duplex, DuplexListener, Peer, Transport } from './transport.js';

/** `ws` exports its framing, and its type declarations leave it out. */
const { Sender } = ws as unknown as { Sender: { frame(data: Uint8Array, framing: object): Uint8Array[] } };
/** A client must mask what it sends, and a server must not. The data may be needed again, for a resume. */
const FRAMING = {
  client: { fin: true, opcode: 2, readOnly: true, mask: true },
  server: { fin: true, opcode: 2, readOnly: true, mask: false },
};
/** Longer frames cost more to join than to write in pieces. */
const MAX_JOINED_BYTES = 16 * 1024;
const UNSUPPORTED_DATA = 1003;
/** Of a ping or a pong, with its mask. */
const CONTROL_HEADER_BYTES = 6;

/** One RSocket frame in each binary message. `socket` is the connection under the WebSocket. */
export class WebSocketDuplex implements Duplex {
  readonly framed = true;
  private failure: unknown;
  private partialBytes = 0;

  constructor(
    private readonly role: keyof typeof FRAMING,
    private readonly webSocket: ws.WebSocket,
    private readonly socket: Socket,
    readonly peer: Peer,
  ) {
    webSocket.pause();
    webSocket.on('error', (error: Error & { code?: string }) => {
      const tooLong = error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH';
      this.failure = tooLong ? new Error('a WebSocket message exceeds limits.maxPayloadBytes') : error;
    });
  }

  start(listener: DuplexListener): void {
    const { webSocket, socket } = this;
    if (webSocket.readyState === ws.WebSocket.CLOSED) {
      return queueMicrotask(() => listener.onClose(this.failure));
    }
    webSocket.on('message', (message: Buffer, isBinary) => {
      this.partialBytes = 0;
      if (isBinary) return listener.onBytes(message);
      this.failure = new Error('the peer sent a text message, and RSocket frames are binary');
      webSocket.close(UNSUPPORTED_DATA, 'RSocket frames are binary messages');
    });
    // `ws` answers every ping, so a peer that pings and never reads would fill the socket's queue.
    webSocket.on('ping', (data) => {
      this.discount(data);
      if (!socket.writableNeedDrain) webSocket.pong(data);
    });
    webSocket.on('pong', (data) => this.discount(data));
    webSocket.on('close', (code) => listener.onClose(this.failure ?? closedFor(code)));
    // `ws` is silent until a message is whole. These two bracket its own listener and see the rest.
    socket.prependListener('data', (bytes) => (this.partialBytes += bytes.length));
    socket.on('data', () => listener.onPartialMessage(this.partialBytes));
    socket.on('drain', () => listener.onDrain());
    webSocket.resume();
  }

  write(chunks: readonly Uint8Array[]): boolean {
    if (this.webSocket.readyState !== ws.WebSocket.OPEN) return false;
    // `send` would write each message's header and body to the socket apart, at twice the cost.
    const pieces: Uint8Array[] = [];
    for (const chunk of chunks) pieces.push(...Sender.frame(chunk, FRAMING[this.role]));
    const isLarge = chunks.every((chunk) => chunk.length > MAX_JOINED_BYTES);
    writeAll(this.socket, isLarge ? pieces : [Buffer.concat(pieces)]);
    return hasRoom(this.socket);
  }

  pause(): void {
    this.webSocket.pause();
  }

  resume(): void {
    this.webSocket.resume();
  }

  close(): void {
    this.webSocket.resume();
    this.webSocket.close(1000);
  }

  destroy(): void {
    this.webSocket.terminate();
  }

  /** A ping or a pong may stand between the pieces of a message, and those still count. */
  private discount(control: Uint8Array): void {
    this.partialBytes = Math.max(0, this.partialBytes - CONTROL_HEADER_BYTES - control.length);
  }
}

function closedFor(code: number): Error | undefined {
  if (code !== 1009) return undefined;
  return new Error("a message was too large for the peer: lower fragmentSize, or raise the peer's limit");
}

export const WEBSOCKET_OPTIONS = { perMessageDeflate: false, autoPong: false } as const;

export interface WebSocketClientOptions {
  tls?: ConnectionOptions;
  headers?: Record<string, string>;
}

export function webSocketClientTransport({ tls, headers }: WebSocketClientOptions): Transport {
  return {
    connect: (url, { signal, maxMessageBytes }) =>
      new Promise((resolve, reject) => {
        const options = {
          ...(tls as ws.ClientOptions),
          ...WEBSOCKET_OPTIONS,
          headers,
          maxPayload: maxMessageBytes,
        };
        const webSocket = new ws.WebSocket(url, options);
        const abort = (): void => webSocket.terminate();
        signal.addEventListener('abort', abort);
        webSocket.on('error', (error) => reject(withRemedy(error)));
        webSocket.once('upgrade', ({ socket }) => {
          webSocket.once('open', () => {
            signal.removeEventListener('abort', abort);
            resolve(new WebSocketDuplex('client', webSocket, socket, peerOf(socket)));
          });
        });
      }),
  };
}
