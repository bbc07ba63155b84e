import type { Server, Socket } from 'node:net';
import type { TransportListener } from './transport.js';

export interface HandshakeLimits {
  setupTimeout: number;
  maxConnections: number;
}

/**
 * Holds the sockets that are still in their TLS or HTTP handshake. The RSocket server has not seen
 * them yet, so they are counted, timed and closed here.
 */
export class PendingSockets {
  /** By the peer's address and port: a TLS socket is another object than the TCP socket under it. */
  private readonly byPeer = new Map<string, { socket: Socket; timer: NodeJS.Timeout }>();

  constructor(server: Server, limits: HandshakeLimits) {
    server.on('connection', (socket) => {
      if (this.byPeer.size >= limits.maxConnections) return void socket.destroy();
      const key = keyOf(socket);
      this.byPeer.set(key, { socket, timer: setTimeout(() => socket.destroy(), limits.setupTimeout) });
      socket.once('close', () => this.byPeer.get(key)?.socket === socket && this.forget(key));
    });
  }

  finish(socket: Socket): void {
    this.forget(keyOf(socket));
  }

  /** The same listener, which also ends the unfinished handshakes when it closes. */
  closedWith(listener: TransportListener): TransportListener {
    return {
      address: listener.address,
      close: () => {
        for (const { socket } of this.byPeer.values()) socket.destroy();
        return listener.close();
      },
    };
  }

  private forget(key: string): void {
    clearTimeout(this.byPeer.get(key)?.timer);
    this.byPeer.delete(key);
  }
}

function keyOf(socket: Socket): string {
  return `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress}`;
}
