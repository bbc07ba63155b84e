import { once } from 'node:events';
import net, { type AddressInfo } from 'node:net';
import { WebSocket, WebSocketServer } from 'ws';
import { Mailbox, deferred } from './events.js';
import {
  RESPOND,
  frame,
  join,
  parseFrame,
  sized,
  type RawFrame,
  type SetupFields,
  type TypeName,
} from './raw-frames.js';

export * from './raw-frames.js';

/** One end of a TCP or WebSocket connection that sends just what a test tells it to. */
export class RawPeer {
  /** Settles when the socket has closed. */
  readonly closed: Promise<void>;
  private readonly frames = new Mailbox<RawFrame>();
  private pieces: Buffer[] = [];
  private missing = 3;
  private syncs = 0;

  constructor(readonly socket: net.Socket | WebSocket) {
    const closed = deferred();
    this.closed = closed.promise;
    if (socket instanceof WebSocket) {
      socket.on('message', (bytes: Buffer) => this.frames.put(parseFrame(bytes)));
    } else socket.setNoDelay(true).on('data', (bytes) => this.onBytes(bytes));
    // A reset is one more way to close.
    socket.on('error', () => {});
    socket.on('close', () => {
      this.frames.close(new Error('The connection closed before the awaited frame'));
      closed.resolve();
    });
  }

  /** Connects to a `tcp` or `ws` URL and sends nothing. */
  static async connect(address: string): Promise<RawPeer> {
    const url = new URL(address);
    const isTcp = url.protocol === 'tcp:';
    const peer = new RawPeer(isTcp ? net.connect(Number(url.port), url.hostname) : new WebSocket(url));
    await once(peer.socket, isTcp ? 'connect' : 'open');
    return peer;
  }

  /** Connects, and waits until the server has accepted the SETUP. */
  static async setUp(address: string, setup?: SetupFields): Promise<RawPeer> {
    const peer = await RawPeer.connect(address);
    await peer.send(frame.setup(setup)).sync();
    return peer;
  }

  /** Sends frames; on TCP, in one write. */
  send(...frames: Buffer[]): this {
    if (this.socket instanceof WebSocket) for (const bytes of frames) this.socket.send(bytes);
    else this.socket.write(Buffer.concat(frames.map((bytes) => sized(3, bytes))));
    return this;
  }

  /** Sends bytes with no length prefix. On a WebSocket, a string is a text message. */
  write(bytes: Uint8Array | string): this {
    if (this.socket instanceof WebSocket) this.socket.send(bytes);
    else this.socket.write(bytes);
    return this;
  }

  /** The next frame, or the next of this type. Fails if the connection closes first. */
  async next(type?: TypeName): Promise<RawFrame> {
    for (;;) {
      const received = await this.frames.next();
      if (!type || received.type === type) return received;
    }
  }

  take(count: number): Promise<RawFrame[]> {
    return this.frames.take(count);
  }

  /** Makes KEEPALIVE round trips, and returns the other frames that came. Empty means "it said nothing". */
  async sync(): Promise<RawFrame[]> {
    const others: RawFrame[] = [];
    // The answer to the first may overtake stream frames that were queued before it.
    for (let trip = 0; trip < 2; trip++) {
      const mark = `sync ${this.syncs++}`;
      this.send(frame.keepAlive(true, mark));
      for (;;) {
        const received = await this.next();
        if (received.type !== 'KEEPALIVE') others.push(received);
        else if (received.text === mark) break;
      }
    }
    return others;
  }

  /** The unread frames, once the other end has closed the connection. */
  async rest(): Promise<RawFrame[]> {
    await this.closed;
    return this.frames.unread.splice(0);
  }

  /** Stops reading, so that the other end's socket fills. */
  pause(): this {
    this.socket.pause();
    return this;
  }

  resume(): this {
    this.socket.resume();
    return this;
  }

  /** Closes in good order, after what was sent. */
  end(): Promise<void> {
    if (this.socket instanceof WebSocket) this.socket.close();
    else this.socket.end();
    return this.closed;
  }

  destroy(): Promise<void> {
    if (this.socket instanceof WebSocket) this.socket.terminate();
    else this.socket.destroy();
    return this.closed;
  }

  private onBytes(bytes: Buffer): void {
    this.pieces.push(bytes);
    if ((this.missing -= bytes.length) > 0) return;
    let unread = join(...this.pieces);
    const needed = () => 3 + (unread.length < 3 ? 0 : unread.readUIntBE(0, 3));
    while (unread.length >= needed()) {
      this.frames.put(parseFrame(unread.subarray(3, needed())));
      unread = unread.subarray(needed());
    }
    this.pieces = [unread];
    this.missing = needed() - unread.length;
  }
}

/** Listens on a free loopback port, and hands each connection to the test as a RawPeer. */
export class RawServer {
  private readonly arrivals = new Mailbox<RawPeer>();
  private readonly peers: RawPeer[] = [];

  private constructor(
    private readonly scheme: string,
    private readonly server: net.Server | WebSocketServer,
  ) {
    server.on('connection', (socket: net.Socket | WebSocket) => {
      this.peers.push(new RawPeer(socket));
      this.arrivals.put(this.peers.at(-1)!);
    });
  }

  static async listen(scheme: 'tcp' | 'ws' = 'tcp'): Promise<RawServer> {
    const address = { host: '127.0.0.1', port: 0 };
    const server = scheme === 'ws' ? new WebSocketServer(address) : net.createServer().listen(address);
    await once(server, 'listening');
    return new RawServer(scheme, server);
  }

  get url(): string {
    return `${this.scheme}://127.0.0.1:${(this.server.address() as AddressInfo).port}`;
  }

  /** The next connection, with nothing read from it. */
  connection(): Promise<RawPeer> {
    return this.arrivals.next();
  }

  /** The next connection, accepted by answering the KEEPALIVE that follows its SETUP. */
  async accept(): Promise<RawPeer & { setup: RawFrame }> {
    const peer = await this.connection();
    const setup = await peer.next('SETUP');
    const probe = await peer.next('KEEPALIVE');
    if (probe.flags & RESPOND) peer.send(frame.keepAlive(false, probe.data));
    return Object.assign(peer, { setup });
  }

  async close(): Promise<void> {
    await Promise.all(this.peers.map((peer) => peer.destroy()));
    await new Promise((resolve) => this.server.close(resolve));
  }
}
