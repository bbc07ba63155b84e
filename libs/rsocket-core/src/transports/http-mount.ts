import type { IncomingMessage, Server } from 'node:http';
import type { Socket } from 'node:net';
import tls from 'node:tls';
import { boundAddress } from './node-sockets.js';
import type { TransportListener } from './transport.js';

export type UpgradeHandler = (request: IncomingMessage, socket: Socket, head: Buffer) => void;

type Mounts = Map<string, UpgradeHandler>;

/** Kept on the HTTP server, where the ESM and the CommonJS build both find it. */
const MOUNTS = Symbol.for('nest-rsocket.mounts');

/** Takes the upgrades for one path of an HTTP server that someone else owns, and leaves it all the rest. */
export function mount(server: Server, path: string, upgrade: UpgradeHandler): TransportListener {
  const mounts = ((server as { [MOUNTS]?: Mounts })[MOUNTS] ??= divertUpgrades(server));
  if (mounts.has(path)) throw new Error('another RSocket server has that path on this HTTP server');
  mounts.set(path, upgrade);
  return {
    get address() {
      const bound = typeof server.address() === 'object' && server.listening;
      return bound ? boundAddress(server, server instanceof tls.Server ? 'wss' : 'ws', path) : path;
    },
    close: () => void mounts.delete(path),
  };
}

export function pathOf(request: IncomingMessage): string {
  return (request.url ?? '').split('?')[0];
}

function divertUpgrades(server: Server): Mounts {
  const mounts: Mounts = new Map();
  // Other WebSocket libraries destroy upgrades for paths they do not know, so they must not see ours.
  const emit = server.emit.bind(server) as (event: string, ...args: unknown[]) => boolean;
  server.emit = (event: string, ...args: unknown[]): boolean => {
    const upgrade = event === 'upgrade' && mounts.get(pathOf(args[0] as IncomingMessage));
    if (!upgrade) return emit(event, ...args);
    upgrade(...(args as Parameters<UpgradeHandler>));
    return true;
  };

  // Node emits upgrades only while someone listens, and then no longer treats them as requests.
  const hasOtherUpgraders = (): boolean => server.listenerCount('upgrade') > 1;
  server.on('upgrade', (request, socket: Socket, head) => {
    if (!hasOtherUpgraders()) serveAsHttp(server, request, socket, head);
  });

  // Later versions of Node ask first, and give an upgrade with a body no socket that could be handed back.
  const asking = server as { shouldUpgradeCallback?: (request: IncomingMessage) => boolean };
  const shouldUpgrade = asking.shouldUpgradeCallback?.bind(server);
  if (shouldUpgrade) {
    asking.shouldUpgradeCallback = (request) =>
      mounts.has(pathOf(request)) || (hasOtherUpgraders() && shouldUpgrade(request));
  }
  return mounts;
}

/** Hands a request back without its Upgrade header. Java's HTTP client, for one, offers h2c on every call. */
function serveAsHttp(server: Server, request: IncomingMessage, socket: Socket, head: Buffer): void {
  const lines = [`${request.method} ${request.url} HTTP/${request.httpVersion}`];
  for (let i = 0; i < request.rawHeaders.length; i += 2) {
    const [name, value] = request.rawHeaders.slice(i, i + 2);
    if (name.toLowerCase() !== 'upgrade') lines.push(`${name}: ${value}`);
  }
  socket.unshift(Buffer.concat([Buffer.from(`${lines.join('\r\n')}\r\n\r\n`, 'latin1'), head]));
  server.emit(server instanceof tls.Server ? 'secureConnection' : 'connection', socket);
}
