import { type Mailbox, uniqueKey } from '../support/observations.js';
import { aircraft, CUSTOM_CODE, range, STRINGS, TENANT_TYPE } from '../support/samples.js';
import type { useClientPage } from './chromium.js';

type Run = ReturnType<typeof useClientPage>['run'];

export interface Peer {
  url: string;
  observed(key: string): Mailbox;
}

/** Like `run`, with a `client` that is connected with these options, and CBOR among its codecs. */
export function withClient(run: Run, url: () => string, options: object = {}): Run {
  return async (task, given) => {
    await run(
      async ({ connect, cborCodec, url, options }) => {
        globalThis.client ??= await connect(url, { codecs: [cborCodec], ...options });
      },
      { url: url(), options },
    );
    return run(`(scope) => (${task})({ ...scope, client })` as any, given);
  };
}

/** The routes are the same on our server and on Spring's. */
export function describeInteractions(run: Run, peer: () => Peer) {
  describe.each(['application/json', 'application/cbor'])('in %s', (dataMimeType) => {
    const call = withClient(run, () => peer().url, { dataMimeType });

    it('gets responses of objects, strings and bytes', async () => {
      const replies = await call(
        async ({ client, aircraft, STRINGS }) => [
          await client.send('echo.object', aircraft),
          await Promise.all(STRINGS.map((text) => client.send('bracket', text, { responseType: 'string' }))),
          [...(await client.send('echo.bytes', Uint8Array.of(0, 255), { responseType: 'bytes' }))],
        ],
        { aircraft, STRINGS },
      );
      expect(replies).toEqual([aircraft, STRINGS.map((text) => `[${text}]`), [0, 255]]);
    });

    it('reads a stream and a channel to their ends', async () => {
      const items = await call(
        async ({ client, collect, aircraft }) => [
          await collect(client.stream('count.300', undefined, { prefetch: 16 })),
          await collect(client.channel('channel.objects', [aircraft, aircraft])),
        ],
        { aircraft },
      );
      expect(items).toEqual([range(300), [aircraft, aircraft]]);
    });

    it('delivers a fire-and-forget and a metadata push', async () => {
      const key = uniqueKey();
      await call(({ client, key, aircraft }) => client.emit(`notify.object.${key}`, aircraft), {
        key,
        aircraft,
      });
      expect(await peer().observed(key).take()).toEqual(aircraft);
      const metadata = { [TENANT_TYPE]: 'acme' };
      await call(({ client, key, metadata }) => client.metadataPush(metadata, { route: `push.${key}` }), {
        key,
        metadata,
      });
      expect(await peer().observed(key).take()).toBe('acme');
    });

    it("gets an error's code and message", async () => {
      const error = await call(({ client, RSocketError }) =>
        client
          .send('fail.custom')
          .catch((error) => [error instanceof RSocketError, error.code, error.message]),
      );
      expect(error).toEqual([true, CUSTOM_CODE, 'Out of fuel']);
    });
  });
}

/** Sends `size` bytes to be echoed, and counts those that come back in their place. */
export async function echoBytes({ client, size }) {
  const sent = Uint8Array.from({ length: size }, (_, index) => index % 251);
  const received = await client.send('echo.bytes', sent, { responseType: 'bytes' });
  return received.filter((byte, index) => byte === sent[index]).length;
}

/** Reads one item of an endless stream, lets a round trip pass, and leaves. */
export async function readOneOfEight({ client, key }) {
  for await (const item of client.stream(`endless.${key}`, undefined, { prefetch: 8 })) {
    await client.send('present');
    return item;
  }
}
