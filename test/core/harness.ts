import {
  Client,
  listen,
  type ClientOptions,
  type Connection,
  type Responder,
  type ServerOptions,
} from 'nest-rsocket/core';
import type { Session } from '../../libs/rsocket-core/src/session/session.js';
import { RecordingLogger, nextTurn, until } from '../support/events.js';
import { RawPeer, RawServer, type SetupFields } from '../support/raw-peer.js';

export const KiB = 1024;
export const MiB = 1024 * KiB;

const cleanups: (() => unknown)[] = [];
let resourcesBefore = 0;

export function heldBytes(connection: Connection): number {
  return (connection as Session).engine.memory.byteLength;
}

function resources(): number {
  return process.getActiveResourcesInfo().filter((name) => /^TCP|^Timeout$/.test(name)).length;
}

/** Closes what a test opened, and fails it if a socket or a timer is left. */
export function checkForLeaks(): void {
  beforeEach(async () => {
    await nextTurn();
    resourcesBefore = resources();
  });
  afterEach(async () => {
    for (const cleanup of cleanups.splice(0).reverse()) await cleanup();
    await until(() => resources() <= resourcesBefore, 1500);
  });
}

export function idle(...connections: Connection[]): Promise<void> {
  return until(() => connections.every((end) => end.openStreams === 0 && heldBytes(end) === 0));
}

export function urlFor(scheme: string): string {
  return scheme === 'memory' ? 'memory://' : `${scheme}://127.0.0.1:0`;
}

export async function serve(
  scheme: string,
  responder: Responder | Parameters<typeof listen>[1],
  options: ServerOptions = {},
) {
  const logger = new RecordingLogger();
  const acceptor = typeof responder === 'function' ? responder : () => responder;
  const server = await listen(urlFor(scheme), acceptor, { logger, gracePeriod: 0, ...options });
  cleanups.push(() => server.close());
  const [url] = server.addresses;
  const keep = (peer: RawPeer) => (cleanups.push(() => peer.destroy()), peer);
  return {
    server,
    url,
    logger,
    /** The oldest open connection. */
    connection: () => [...server.connections][0],
    bare: async () => keep(await RawPeer.connect(url)),
    raw: async (setup?: SetupFields) => keep(await RawPeer.setUp(url, setup)),
    async client(clientOptions?: ClientOptions) {
      const client = clientOf(url, { logger, ...clientOptions });
      await client.connect();
      return client;
    },
  };
}

export function clientOf(url: string, options?: ClientOptions): Client {
  const client = new Client(url, { gracePeriod: 0, ...options });
  cleanups.push(() => client.close());
  return client;
}

/** Our client, connected to a scripted server. */
export async function againstRawServer(scheme: 'tcp' | 'ws', options?: ClientOptions) {
  const server = await RawServer.listen(scheme);
  cleanups.push(() => server.close());
  const logger = new RecordingLogger();
  const client = clientOf(server.url, { logger, ...options });
  const [peer] = await Promise.all([server.accept(), client.connect()]);
  return { client, peer, logger };
}

export const echo: Responder = {
  requestResponse: (request) => request.data,
  requestStream: (request) => request.data,
  requestChannel: (request) => request.items(),
};

export const never = () => new Promise<never>(() => {});
