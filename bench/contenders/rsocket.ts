import { RSocketClient, RSocketModule, RSocketServer } from 'nest-rsocket';
import { HOST, type Contender } from '../contender.js';
import { nestClient, serveNest } from './nest-app.js';

/** This package's Nest transport, with default options. */
export function rsocket(scheme: 'tcp' | 'ws'): Contender {
  return {
    async serve() {
      const strategy = new RSocketServer({ url: `${scheme}://${HOST}:0` });
      await serveNest({ strategy }, [RSocketModule]);
      return strategy.addresses[0];
    },

    async connect(url) {
      const client = new RSocketClient({ url });
      await client.connect();
      return nestClient(
        (route, data) => client.send(route, data),
        (route, data) => client.stream(route, data),
      );
    },
  };
}
