import { certificates } from '../support/certificates.js';
import { Mailbox, RecordingLogger, failure, range } from '../support/events.js';
import { closeAfterTest } from '../support/nest.js';
import { DnsServer } from './dns-server.js';
import { clientOf, named, serve } from './fleet.js';

const HOSTS = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];

async function whoAnswers(client, calls = 6) {
  return (await Promise.all(range(calls).map(() => client.send('who')))).sort();
}

function discovering(url, discovery, options = {}) {
  const [connections, logger] = [new Mailbox<any>(), new RecordingLogger()];
  const client = clientOf(url, {
    discovery,
    logger,
    clientInterceptors: [{ connected: connections.put }],
    ...options,
  });
  return { client, connections, logger };
}

describe.each(['tcp', 'ws'])('DNS, over %s', (scheme) => {
  async function start() {
    const first = await serve(named('a'), {}, `${scheme}://${HOSTS[0]}:0`);
    await serve(named('b'), {}, `${scheme}://${HOSTS[1]}:${first.port}`);
    await serve(named('c'), {}, `${scheme}://${HOSTS[2]}:${first.port}`);
    const dns = closeAfterTest(await DnsServer.start(HOSTS.slice(0, 2)));
    const found = discovering(`${scheme}://orders.test:${first.port}`, { interval: 20 });
    const [, known] = await Promise.all([found.client.connect(), found.connections.take(2)]);
    return { dns, known, ...found };
  }

  it('follows addresses that come and go', async () => {
    const { dns, known, client, connections } = await start();
    expect(await whoAnswers(client)).toEqual([...'aaabbb']);
    dns.addresses = HOSTS.toReversed();
    await connections.next();
    expect(await whoAnswers(client)).toEqual([...'aabbcc']);
    dns.addresses = HOSTS.slice(1);
    await new Promise((resolve) => known.find(({ address }) => address === HOSTS[0]).onClose(resolve));
    expect([await whoAnswers(client), connections.unread]).toEqual([[...'bbbccc'], []]);
  });

  it.each([
    ['empty', []],
    ['missing', undefined],
  ])('keeps the list while the answer is %s', async (_name, addresses) => {
    const { dns, client, connections, logger } = await start();
    dns.addresses = addresses;
    dns.questions.unread.length = 0;
    await dns.questions.take(2);
    expect(await whoAnswers(client)).toEqual([...'aaabbb']);
    dns.addresses = HOSTS;
    await connections.next();
    expect(logger.warnings).toEqual([expect.stringContaining('keeps the servers it has')]);
  });
});

describe('resolve', () => {
  it.each([
    ['throws', () => Promise.reject(new Error('Consul is down'))],
    ['is empty', () => []],
    ['gives no list', () => 'tcp://127.0.0.1:1'],
    ['gives a bad URL', () => ['http://127.0.0.1:1']],
  ])('keeps the list when it %s', async (_name, fail) => {
    const { url } = await serve(named('a'));
    const asked = new Mailbox();
    let times = 0;
    const resolve = (given) => (asked.put(given), times++ === 0 ? [url] : fail());
    const { client, logger } = discovering('tcp://orders.test:7878', { resolve, interval: 5 });
    await client.connect();
    expect(await asked.take(3)).toEqual(range(3).map(() => 'tcp://orders.test:7878'));
    expect([await client.send('who'), logger.warnings.length]).toEqual(['a', 1]);
  });

  it('asks early when a server is lost', async () => {
    const [first, second] = [await serve(named('a')), await serve(named('b'))];
    const answers = [first.url, second.url];
    const { client } = discovering('tcp://orders.test:7878', {
      resolve: () => [answers.shift()],
      interval: 600_000,
    });
    expect(await client.send('who')).toBe('a');
    await first.close();
    expect(await client.send('who')).toBe('b');
  });

  it('asks again for a client that has given up', async () => {
    const [gone, up] = [await serve({}), await serve(named('up'))];
    await gone.close();
    const answers = [gone.url, up.url];
    const { client } = discovering('tcp://orders.test:7878', { resolve: () => [answers.shift()] });
    await expect(client.send('who')).rejects.toThrow('Cannot connect');
    expect(await client.send('who')).toBe('up');
  });

  it.each(['tls', 'wss'])('%s verifies the name that the client was given', async (scheme) => {
    const { ca, server: tls } = await certificates();
    const valid = await serve(named('a'), { tls }, `${scheme}://${HOSTS[1]}:0`);
    expect(
      await discovering(
        `${scheme}://localhost:1`,
        { resolve: () => [valid.url] },
        { tls: { ca } },
      ).client.send('who'),
    ).toBe('a');
    // The certificate is good for this address, and not for the name.
    const { url } = await serve(named('a'), { tls }, `${scheme}://${HOSTS[0]}:0`);
    const { client } = discovering(`${scheme}://orders.test:1`, { resolve: () => [url] }, { tls: { ca } });
    expect((await failure(client.send('who'))).message).toMatch(/orders\.test.*altnames/);
  });

  it('cannot take TLS away', async () => {
    const [{ url }, gone] = [await serve(named('plain')), await serve({})];
    await gone.close();
    const { client, logger } = discovering(`tls://127.0.0.1:${gone.port}`, { resolve: () => [url] });
    await expect(client.send('who')).rejects.toThrow('Cannot connect');
    expect(logger.warnings).toEqual([expect.stringContaining('has no TLS')]);
  });
});

it.each(['yes', { resolve: 'consul' }, { interval: 0 }, { every: 1 }])(
  'refuses the option %j',
  (discovery) => {
    expect(() => clientOf('tcp://127.0.0.1:1', { discovery })).toThrow('discovery');
  },
);
