import { join } from 'node:path';
import { Client, MimeType, type ClientOptions } from 'nest-rsocket/core';
import { collect, failure, range } from '../support/events.js';
import { Program } from './broker/programs.js';
import { buildMavenProject } from './support/maven-build.js';
import { startNestServer } from './support/nest-peer.js';
import { pythonCommand } from './support/python-build.js';
import { START_TIMEOUT_MS } from './support/spring-peer.js';

const TRANSPORTS = ['tcp', 'ws'] as const;
const LARGE = 'x'.repeat(200_000);
/** Both servers read a count with spaces before it. */
const LARGE_COUNT = '3'.padStart(200_000);
const FRAGMENTED = { fragmentSize: 64 * 1024 };

const SERVERS = {
  'rsocket-py': async () => new Program(...(await pythonCommand('server.py'))),
  'rsocket-kotlin': async () => {
    const jar = join(await buildMavenProject({ folder: 'kotlin' }), 'kotlin-peer.jar');
    return new Program('java', ['-XX:TieredStopAtLevel=1', '-Djava.net.preferIPv4Stack=true', '-jar', jar]);
  },
};

describe.each(['rsocket-py', 'rsocket-kotlin'] as const)('%s as a server', (name) => {
  let server: Program;
  let ports: Record<string, string>;

  beforeAll(async () => {
    server = await SERVERS[name]();
    ports = (await server.printed(/listening tcp=(?<tcp>\d+) ws=(?<ws>\d+)\./)).groups!;
  }, START_TIMEOUT_MS);

  describe.each(TRANSPORTS)('on %s', (transport) => {
    let client: Client;
    const dial = (options?: ClientOptions) =>
      (client = new Client(`${transport}://127.0.0.1:${ports[transport]}`, { gracePeriod: 0, ...options }));
    afterEach(() => client.close());

    it('answers a request-response', async () => {
      expect(await dial().send('echo', { id: 'é' })).toEqual({ id: 'é' });
    });

    it('gets a fire-and-forget', async () => {
      await dial().emit('note', `over ${transport}!`);
      expect((await server.printed(new RegExp(`noted over (${transport})!`)))[1]).toBe(transport);
    });

    it('streams by our credit', async () => {
      expect(await collect(dial().stream('count', 300, { prefetch: 8 }))).toEqual(range(300));
    });

    it('serves a channel', async () => {
      expect(await collect(dial().channel('mirror', range(300)))).toEqual(range(300));
    });

    it('passes on its error', async () => {
      expect(await failure(dial().send('fail', 1))).toMatchObject({ message: 'Runway closed', remote: true });
    });

    it('joins the fragments of a request, an event and a later item', async () => {
      expect(await dial(FRAGMENTED).send('echo', { LARGE })).toEqual({ LARGE });
      await client.emit('note', `${LARGE} large over ${transport}!`);
      await server.printed(new RegExp(`large over ${transport}!`));
      expect(await collect(client.channel('mirror', [1, { LARGE }, 3]))).toEqual([1, { LARGE }, 3]);
    });

    it('takes a large opening of a stream or a channel in one frame', async () => {
      expect(await collect(dial({ fragmentSize: 2 ** 20 }).stream('count', LARGE_COUNT))).toEqual(range(3));
      expect(await collect(client.channel('mirror', [{ LARGE }, 2]))).toEqual([{ LARGE }, 2]);
    });

    if (name === 'rsocket-py') {
      it('takes such an opening in fragments too', async () => {
        expect(await collect(dial(FRAGMENTED).stream('count', LARGE_COUNT))).toEqual(range(3));
        expect(await collect(client.channel('mirror', [{ LARGE }, 2]))).toEqual([{ LARGE }, 2]);
      });
    } else {
      // Its own fault, which the manual describes.
      it.each([
        ['stream', () => client.stream('count', LARGE_COUNT)],
        ['channel', () => client.channel('mirror', [{ LARGE }])],
      ])('ends the connection when a %s opens in fragments', async (_, call) => {
        dial(FRAGMENTED);
        expect(await failure(collect(call()))).toMatchObject({ status: 503 });
      });
    }
  });
});

describe.each(TRANSPORTS)('rsocket-py as a client on %s', (transport) => {
  beforeAll(() => pythonCommand('client.py'), START_TIMEOUT_MS);

  it.each([
    ['default', /application\/json.*SETUP/],
    [MimeType.COMPOSITE, /has no route/],
  ])('makes every kind of call with the metadata type %s', async (metadataType, unrouted) => {
    const nest = await startNestServer({ transport });
    try {
      const python = new Program(...(await pythonCommand('client.py', [nest.url, metadataType])));
      expect(JSON.parse((await python.printed(/results (.*)\n/))[1])).toEqual({
        response: [{ id: 7 }],
        large: 200_000,
        stream: range(100).map((number) => number + 1),
        channel: [5050],
        error: expect.stringContaining('Runway closed'),
        unrouted: expect.stringMatching(unrouted),
      });
      expect(await nest.observed('python').take()).toEqual({ id: 1 });
      await python.kill();
    } finally {
      await nest.close();
    }
  });
});
