import { once } from 'node:events';
import { isIP, type AddressInfo, type LookupFunction, type Server, type Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { ignore } from '../support/async.js';
import type { Peer, TransportListener } from './transport.js';

/** Node's default of 511 drops connections when thousands of clients return at once. */
const BACKLOG = 4096;

export function hostOf(url: URL): string {
  return url.hostname.replace(/^\[|\]$/g, '');
}

/** A URL that leads to one address of its host. TLS and the Host header keep the name. */
export function pinned(url: URL, address: string): string {
  return Object.assign(new URL(url), { hash: address }).href;
}

/** The socket option that a pinned URL needs. */
export function lookupFor({ hash }: URL): { lookup?: LookupFunction } {
  const address = hash.slice(1);
  const family = isIP(address);
  if (!family) return {};
  return {
    lookup: (_name, { all }, done) =>
      process.nextTick(done, null, all ? [{ address, family }] : address, family),
  };
}

export function portOf(url: URL): number {
  const implied = { 'ws:': 80, 'wss:': 443 }[url.protocol];
  if (url.port !== '') return Number(url.port);
  if (implied) return implied;
  throw new TypeError(`the URL needs a port, as in ${url.protocol}//${url.host}:7878`);
}

export function peerOf(socket: Socket): Peer {
  const secure = socket as Partial<TLSSocket>;
  // A resumed TLS 1.3 session counts as authorized though it never had a certificate, and Node then gives `{}`.
  const certificate = secure.authorized ? secure.getPeerCertificate?.() : undefined;
  return {
    address: socket.remoteAddress,
    port: socket.remotePort,
    certificate: certificate?.raw ? certificate : undefined,
  };
}

export function boundAddress(server: Server, scheme: string, path = ''): string {
  const { address, port } = server.address() as AddressInfo;
  return `${scheme}://${address.includes(':') ? `[${address}]` : address}:${port}${path}`;
}

/** In one system call. */
export function writeAll(socket: Socket, chunks: readonly Uint8Array[], onSent?: () => void): void {
  if (chunks.length === 1) return void socket.write(chunks[0], onSent);
  socket.cork();
  for (const chunk of chunks) socket.write(chunk, chunk === chunks.at(-1) ? onSent : undefined);
  socket.uncork();
}

/** Whether the kernel took enough of what was written to go on. */
export function hasRoom(socket: Socket): boolean {
  // Not the result of `write`, which is false for any large chunk, even one that left at once.
  return socket.writableLength < socket.writableHighWaterMark;
}

export async function bind(server: Server, url: URL, path = ''): Promise<TransportListener> {
  server.listen({ host: hostOf(url), port: portOf(url), backlog: BACKLOG });
  await once(server, 'listening');
  // A failed accept, for want of file descriptors say, loses that connection and no more.
  server.on('error', ignore);
  return { address: boundAddress(server, url.protocol.slice(0, -1), path), close: () => void server.close() };
}
