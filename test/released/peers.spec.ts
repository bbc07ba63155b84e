import { randomBytes } from 'node:crypto';
import { Child } from '../../bench/processes/child.js';
import type { ClientCommands } from './client.js';
import { SCENARIOS, type ScenarioName } from './features.js';
import type { ServerCommands } from './server.js';

const at = (path: string) => new URL(`../../${path}`, import.meta.url);

const BUILDS = {
  released: {
    folder: at('target/released/dist/'),
    options: ['--import', at('scripts/released/use.mjs').href],
  },
  current: { folder: at('dist/'), options: [] },
};

const secret = randomBytes(32).toString('hex');

describe.each([
  ['released', 'current'],
  ['current', 'released'],
] as const)('a %s client and a %s server', (clientBuild, serverBuild) => {
  let client: Child<ClientCommands>;
  let server: Child<ServerCommands>;
  let isSound = false;

  const stop = () => Promise.all([client?.stop(), server?.stop()]);

  // A failed scenario may have left a command running, which would answer in the next one's place.
  beforeEach(async () => {
    if (isSound) return;
    await stop();
    client = new Child(at('target/peers/test/released/client.js'), BUILDS[clientBuild].options);
    server = new Child(at('target/peers/test/released/server.js'), BUILDS[serverBuild].options);
    const loaded = await Promise.all([client.call('build', []), server.call('build', [])]);
    expect(loaded).toEqual(
      [clientBuild, serverBuild].map((build) => expect.stringContaining(BUILDS[build].folder.href)),
    );
  });

  afterAll(stop);

  describe.each(['tcp', 'ws'])('over %s', (scheme) => {
    it.each(Object.keys(SCENARIOS) as ScenarioName[])('%s', async (name) => {
      isSound = false;
      const url = await server.call('start', [scheme, SCENARIOS[name], secret]);
      await client.call('run', [name, url, secret]);
      await server.call('stop', []);
      isSound = true;
    });
  });
});
