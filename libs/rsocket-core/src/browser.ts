// `nest-rsocket/core` under the `browser` condition: the client, over the standard WebSocket.

import { PortableClient, connected } from './client/client.js';
import type { PortableClientOptions, UrlOrOptions } from './client/options.js';
import type { Platform } from './settings.js';
import { timers } from './support/clock.js';
import { browserWebSocketTransport } from './transports/browser-websocket.js';

export type { PortableClientOptions as ClientOptions } from './client/options.js';
export * from './portable.js';

/** Not `setTimeout`, which a background tab slows to once a second. */
function nextTurn(task: () => void): void {
  const { port1, port2 } = new MessageChannel();
  port1.addEventListener('message', () => {
    port1.close();
    task();
  });
  port1.start();
  port2.postMessage(0);
}

/** CBOR would add half to the bundle. A page that needs it passes `codecs: [cborCodec]`. */
const platform: Platform = {
  clock: { now: timers.now, after: timers.after, nextTurn, afterPromises: nextTurn, soon: nextTurn },
  codecs: [],
  transports: { ws: browserWebSocketTransport, wss: browserWebSocketTransport },
};

/** Connects on `connect()` or on its first call. */
export class Client extends PortableClient<PortableClientOptions> {
  constructor(...target: UrlOrOptions<PortableClientOptions>) {
    super(target, () => platform);
  }
}

/** Resolves when the server has accepted the connection. */
export async function connect(...target: UrlOrOptions<PortableClientOptions>): Promise<Client> {
  return connected(new Client(...target));
}
