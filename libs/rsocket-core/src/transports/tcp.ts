import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { ignore } from '../support/async.js';
import { copy } from '../support/bytes.js';
import { adoptDirect, connectDirect } from './direct-reads.js';
import { bind, hasRoom, hostOf, lookupFor, peerOf, portOf, writeAll } from './node-sockets.js';
import { PendingSockets, type HandshakeLimits } from './pending-sockets.js';
import { withRemedy } from './remedies.js';
import type { Duplex, DuplexListener, Peer, Transport } from './transport.js';

class SocketDuplex implements Duplex {
  readonly framed = false;
  readonly peer: Peer;
  private failure: unknown;

  /** With `lends`, the socket's data is overwritten by the next read. */
  constructor(
    private readonly socket: net.Socket,
    private readonly lends = false,
  ) {
    this.peer = peerOf(socket);
    // Nagle's algorithm would hold back REQUEST_N, and frames are batched already.
    socket.setNoDelay(true);
    socket.on('error', (error) => (this.failure = error));
  }

  start(listener: DuplexListener): void {
    if (this.socket.closed) return queueMicrotask(() => listener.onClose(this.failure));
    this.socket.on('data', (bytes) => {
      if (!this.lends) listener.onBytes(bytes);
      else if (listener.onLentBytes) listener.onLentBytes(bytes);
      else listener.onBytes(copy(bytes));
    });
    this.socket.on('drain', () => listener.onDrain());
    this.socket.on('close', () => listener.onClose(this.failure));
    this.socket.resume();
  }

  write(chunks: readonly Uint8Array[], onSent?: () => void): boolean {
    const { socket } = this;
    if (!socket.writable) return false;
    writeAll(socket, chunks, onSent);
    return hasRoom(socket);
  }

  pause(): void {
    this.socket.pause();
  }

  resume(): void {
    this.socket.resume();
  }

  close(): void {
    // Reading goes on: closing with unread input resets the connection and loses what was written.
    this.socket.resume().end();
  }

  destroy(): void {
    this.socket.destroy();
  }
}

async function opened(socket: net.Socket, signal: AbortSignal): Promise<Duplex> {
  const isPlain = !(socket instanceof tls.TLSSocket);
  try {
    await once(socket, isPlain ? 'connect' : 'secureConnect', { signal });
    return new SocketDuplex(socket, isPlain);
  } catch (error) {
    socket.on('error', ignore).destroy();
    throw withRemedy(error as Error);
  }
}

export const tcpTransport: Transport = {
  async connect(url, { signal }) {
    return opened(connectDirect({ host: hostOf(url), port: portOf(url), ...lookupFor(url) }), signal);
  },
  listen(url, context) {
    const accept = (accepted: net.Socket): void => {
      const direct = adoptDirect(accepted);
      context.accept(new SocketDuplex(direct ?? accepted, direct !== undefined));
    };
    return bind(net.createServer({ pauseOnConnect: true }, accept), url);
  },
};

export function tlsClientTransport(options: tls.ConnectionOptions | undefined): Transport {
  return {
    async connect(url, { signal }) {
      const host = hostOf(url);
      const servername = net.isIP(host) ? undefined : host;
      return opened(
        tls.connect({ servername, ...options, ...lookupFor(url), host, port: portOf(url) }),
        signal,
      );
    },
  };
}

export function requireCertificate(options: tls.TlsOptions | undefined): tls.TlsOptions {
  if (options?.cert || options?.pfx || options?.SNICallback) return options;
  throw new TypeError('a secure listener needs a certificate: set the option tls: { key, cert }');
}

export function tlsServerTransport(options: tls.TlsOptions | undefined, limits: HandshakeLimits): Transport {
  return {
    async listen(url, context) {
      const server = tls.createServer(requireCertificate(options));
      const pending = new PendingSockets(server, limits);
      server.on('secureConnection', (socket) => {
        pending.finish(socket);
        context.accept(new SocketDuplex(socket));
      });
      return pending.closedWith(await bind(server, url));
    },
  };
}
