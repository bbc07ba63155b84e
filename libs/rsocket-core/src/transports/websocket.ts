import type { Socket } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import * as ws from 'ws';
import { makeGarbageFor } from '../support/young-garbage.js';
import { lookupFor, peerOf } from './node-sockets.js';
import { withRemedy } from './remedies.js';
import type { Duplex, DuplexListener, Peer, Transport } from './transport.js';
import { wireOf, type Role, type Wire } from './websocket-wire.js';

const UNSUPPORTED_DATA = 1003;
/** The socket and `ws` each put a message in buffers of their own. The factor is the best of those measured. */
const BUFFER_WEIGHT = 4;

/** One RSocket frame in each binary message. `socket` is the connection under it, if that shows. */
export class WebSocketDuplex implements Duplex {
  readonly framed = true;
  private failure: unknown;
  private readonly wire: Wire;

  constructor(
    role: Role,
    private readonly webSocket: ws.WebSocket,
    socket: Socket | undefined,
    readonly peer: Peer,
  ) {
    this.wire = wireOf(role, webSocket, socket);
    webSocket.pause();
    webSocket.on('error', (error: Error & { code?: string }) => {
      const tooLong = error.code === 'WS_ERR_UNSUPPORTED_MESSAGE_LENGTH';
      this.failure = tooLong ? new Error('a WebSocket message exceeds limits.maxPayloadBytes') : error;
    });
  }

  start(listener: DuplexListener): void {
    const { webSocket, wire } = this;
    if (webSocket.readyState === ws.WebSocket.CLOSED) {
      return queueMicrotask(() => listener.onClose(this.failure));
    }
    wire.start(listener);
    webSocket.on('message', (message: Buffer, isBinary) => {
      makeGarbageFor(BUFFER_WEIGHT * message.length);
      if (isBinary) return listener.onBytes(message);
      this.failure = new Error('the peer sent a text message, and RSocket frames are binary');
      webSocket.close(UNSUPPORTED_DATA, 'RSocket frames are binary messages');
    });
    // `ws` answers every ping, so a peer that pings and never reads would fill the socket's queue.
    webSocket.on('ping', (data) => {
      if (!wire.isFull) webSocket.pong(data);
    });
    webSocket.on('close', (code) => listener.onClose(this.failure ?? closedFor(code)));
    webSocket.resume();
  }

  write(chunks: readonly Uint8Array[], onSent?: () => void): boolean {
    return this.webSocket.readyState === ws.WebSocket.OPEN && this.wire.write(chunks, onSent);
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
          ...lookupFor(url),
          headers,
          maxPayload: maxMessageBytes,
        };
        const webSocket = new ws.WebSocket(url.href.replace(/#.*/, ''), options);
        const abort = (): void => webSocket.terminate();
        signal.addEventListener('abort', abort);
        webSocket.on('error', (error) => reject(withRemedy(error)));
        let socket: Socket | undefined;
        // Bun's response has a null socket.
        webSocket.once('upgrade', (response) => (socket = response.socket ?? undefined));
        webSocket.once('open', () => {
          signal.removeEventListener('abort', abort);
          resolve(new WebSocketDuplex('client', webSocket, socket, socket ? peerOf(socket) : {}));
        });
      }),
  };
}
