export { Client, connect, listen, type ClientOptions, type ServerOptions } from './node.js';
export * from './portable.js';
export type { Acceptor } from './server/handshake.js';
export type { Server } from './server/server.js';
