export { Client, connect, listen } from './node.js';
export type { ClientOptions, ServerOptions } from './node-options.js';
export * from './portable.js';
export type { Acceptor } from './server/handshake.js';
export type { Server } from './server/server.js';
