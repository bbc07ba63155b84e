import { once } from 'node:events';
import { AddressInfo, connect, createServer, Socket } from 'node:net';

const LOOPBACK = '127.0.0.1';
const THROTTLE_TICK_MS = 10;

/** Carries bytes one way. It pauses its source, so the sender feels a stall. */
class Lane {
  private allowance = Infinity;

  constructor(
    private readonly from: Socket,
    private readonly to: Socket,
    private readonly count: (bytes: number) => void,
  ) {
    from.on('readable', () => this.pump());
    from.on('end', () => to.end());
    to.on('drain', () => this.pump());
  }

  allow(bytes: number): void {
    this.allowance = bytes;
    this.pump();
  }

  private pump(): void {
    while (this.allowance > 0 && !this.to.writableNeedDrain) {
      const size = Math.min(this.allowance, this.from.readableLength);
      const chunk = this.from.read(size) as Buffer | null;
      if (!chunk) return;
      this.allowance -= chunk.length;
      this.count(chunk.length);
      this.to.write(chunk);
    }
  }
}

/** A loopback TCP proxy that cuts, stalls and throttles the connections through it. */
export class TcpProxy {
  port = 0;
  /** Connections that have arrived, the turned away ones too. */
  accepted = 0;
  readonly bytes = { toServer: 0, toClient: 0 };

  private readonly server = createServer({ allowHalfOpen: true }, (socket) => this.accept(socket));
  private readonly sockets = new Set<Socket>();
  private readonly lanes = new Set<Lane>();
  private allowance = Infinity;
  private ticker?: NodeJS.Timeout;
  private isDown = false;

  private constructor(
    public targetPort: number,
    private readonly targetUrl: URL,
  ) {}

  /** `target` is a loopback port, or a URL whose scheme and path `url` keeps. */
  static async start(target: number | string): Promise<TcpProxy> {
    const url = new URL(typeof target === 'number' ? `tcp://${LOOPBACK}:${target}` : target);
    const proxy = new TcpProxy(Number(url.port), url);
    await once(proxy.server.listen(0, LOOPBACK), 'listening');
    proxy.port = (proxy.server.address() as AddressInfo).port;
    return proxy;
  }

  get url(): string {
    const { protocol, pathname } = this.targetUrl;
    return `${protocol}//${LOOPBACK}:${this.port}${pathname}`;
  }

  /** Drops every connection with the bytes in flight. New ones are let through. */
  cut(): void {
    for (const socket of this.sockets) socket.destroy();
    this.lanes.clear();
  }

  /** Cuts, and turns new connections away until `restore()`. */
  down(): void {
    this.isDown = true;
    this.cut();
  }

  /** Passes nothing on, in either direction, but keeps the connections open. */
  stall(): void {
    this.allow(0);
  }

  /** Limits each direction of each connection. */
  throttle(bytesPerSecond: number): void {
    const perTick = Math.ceil((bytesPerSecond * THROTTLE_TICK_MS) / 1000);
    this.allow(perTick);
    this.ticker = setInterval(() => {
      for (const lane of this.lanes) lane.allow(perTick);
    }, THROTTLE_TICK_MS);
  }

  /** Undoes `down()`, `stall()` and `throttle()`. */
  restore(): void {
    this.isDown = false;
    this.allow(Infinity);
  }

  async close(): Promise<void> {
    clearInterval(this.ticker);
    this.down();
    await new Promise((closed) => this.server.close(closed));
  }

  private allow(bytes: number): void {
    clearInterval(this.ticker);
    this.allowance = bytes;
    for (const lane of this.lanes) lane.allow(bytes);
  }

  private accept(client: Socket): void {
    this.accepted++;
    if (this.isDown) return void client.destroy();
    const server = connect({
      host: LOOPBACK,
      port: this.targetPort,
      allowHalfOpen: true,
    });
    this.join(client, server, 'toServer');
    this.join(server, client, 'toClient');
  }

  private join(from: Socket, to: Socket, way: 'toServer' | 'toClient'): void {
    const lane = new Lane(from, to, (bytes) => (this.bytes[way] += bytes));
    this.sockets.add(from.setNoDelay());
    this.lanes.add(lane);
    from.on('error', () => to.destroy());
    from.on('close', () => {
      this.sockets.delete(from);
      this.lanes.delete(lane);
    });
    lane.allow(this.allowance);
  }
}
