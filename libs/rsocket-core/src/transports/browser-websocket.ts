import type { Duplex, DuplexListener, Transport } from './transport.js';

const HIGH_WATER_BYTES = 256 * 1024;
/** A browser has no drain event. */
const DRAIN_POLL = 10;
/** Nor can it stop reading, so a paused connection takes this many of the largest messages and then ends. */
const PAUSED_MESSAGES = 4;

/** The standard WebSocket, with one RSocket frame in each binary message. */
class BrowserDuplex implements Duplex {
  readonly framed = true;
  readonly peer = {};
  private listener: DuplexListener | undefined;
  private bytesWhilePaused: number | undefined;
  private poll: ReturnType<typeof setTimeout> | undefined;

  constructor(
    private readonly socket: WebSocket,
    private readonly maxMessageBytes: number,
  ) {}

  start(listener: DuplexListener): void {
    this.listener = listener;
    this.socket.onmessage = ({ data }) => this.receive(data);
    this.socket.onclose = ({ code, wasClean }) =>
      this.end(wasClean ? undefined : new Error(`WebSocket close code ${code}`));
  }

  write(chunks: readonly Uint8Array[]): boolean {
    if (this.socket.readyState !== WebSocket.OPEN) return false;
    for (const chunk of chunks) this.socket.send(chunk);
    if (this.socket.bufferedAmount < HIGH_WATER_BYTES) return true;
    this.watchDrain();
    return false;
  }

  pause(): void {
    this.bytesWhilePaused ??= 0;
  }

  resume(): void {
    this.bytesWhilePaused = undefined;
  }

  close(): void {
    this.socket.close(1000);
  }

  /** On a dead link, the browser's close event takes up to a minute. */
  destroy(error?: Error): void {
    this.socket.close();
    queueMicrotask(() => this.end(error));
  }

  private receive(data: unknown): void {
    if (typeof data === 'string') return this.destroy(new Error('the peer sent a text message'));
    const bytes = new Uint8Array(data as ArrayBuffer);
    if (this.bytesWhilePaused !== undefined) this.bytesWhilePaused += bytes.length + 64;
    if (this.bytesWhilePaused! > PAUSED_MESSAGES * this.maxMessageBytes) {
      this.destroy(new Error('too much unread input'));
    } else this.listener?.onBytes(bytes);
  }

  private watchDrain(): void {
    clearTimeout(this.poll);
    this.poll = setTimeout(() => {
      if (this.socket.bufferedAmount < HIGH_WATER_BYTES) this.listener?.onDrain();
      else this.watchDrain();
    }, DRAIN_POLL);
  }

  private end(error: Error | undefined): void {
    const { listener } = this;
    this.listener = undefined;
    clearTimeout(this.poll);
    listener?.onClose(error);
  }
}

export const browserWebSocketTransport: Transport = {
  connect: (url, { signal, maxMessageBytes }) =>
    new Promise((resolve, reject) => {
      const socket = new WebSocket(url);
      socket.binaryType = 'arraybuffer';
      signal.addEventListener('abort', () => socket.close());
      socket.onopen = () => resolve(new BrowserDuplex(socket, maxMessageBytes));
      // A browser tells a page nothing of the cause.
      socket.onclose = () =>
        reject(new Error("the server is down, or this page's origin is not in its allowedOrigins"));
    }),
};
